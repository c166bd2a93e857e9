// Package observe is what nodes and cards both offer to a monitoring system:
// /metrics, /livez and /readyz.
package observe

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/release"
)

// A Sample takes one metric's present value. Labels come as names and values in
// turn. A name that ends in _total is a counter.
type Sample func(name, help string, value float64, labels ...string)

// A Monitor is one process's metrics and health.
type Monitor struct {
	registry *prometheus.Registry
	calls    *prometheus.HistogramVec
}

// New returns a monitor that calls sample for each scrape. Credentials may be nil.
func New(credentials *pki.Credentials, sample func(Sample)) *Monitor {
	m := &Monitor{registry: prometheus.NewRegistry(), calls: prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "fibstore_call_seconds", Help: "Time taken by calls with one response.", Buckets: prometheus.ExponentialBuckets(0.00025, 4, 10),
	}, []string{"procedure", "code"})}
	m.registry.MustRegister(m.calls, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), sampler(func(add Sample) {
		add("build_info", "The release.", 1, "release", release.Name())
		if credentials != nil {
			add("certificate_expiry_timestamp_seconds", "When this process's certificate ends.", float64(credentials.Expiry().Unix()))
		}
		sample(add)
	}))
	return m
}

// Serve adds the paths. The health checks need no certificate.
func (m *Monitor) Serve(mux *http.ServeMux, ready func() error) {
	mux.Handle("GET /metrics", pki.Guard(pki.Readers, promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})))
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
}

// Interceptor times the calls.
func (m *Monitor) Interceptor() connect.UnaryInterceptorFunc {
	return func(next connect.UnaryFunc) connect.UnaryFunc {
		return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
			start, code := time.Now(), "ok"
			response, err := next(ctx, request)
			if err != nil {
				code = connect.CodeOf(err).String()
			}
			m.calls.WithLabelValues(request.Spec().Procedure, code).Observe(time.Since(start).Seconds())
			return response, err
		}
	}
}

// A sampler describes nothing beforehand, since tables come and go.
type sampler func(Sample)

func (sampler) Describe(chan<- *prometheus.Desc) {}

func (s sampler) Collect(metrics chan<- prometheus.Metric) {
	s(func(name, help string, value float64, labels ...string) {
		kind, pairs := prometheus.GaugeValue, prometheus.Labels{}
		if strings.HasSuffix(name, "_total") {
			kind = prometheus.CounterValue
		}
		for pair := range slices.Chunk(labels, 2) {
			pairs[pair[0]] = pair[1]
		}
		metrics <- prometheus.MustNewConstMetric(prometheus.NewDesc("fibstore_"+name, help, nil, pairs), kind, value)
	})
}

// Bool is 1 or 0.
func Bool(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
