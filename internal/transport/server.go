package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/netutil"
)

const (
	maxConnections = 1 << 14
	// stallTimeout ends a response whose reader has stopped reading.
	stallTimeout = time.Minute
)

// ErrExposed is wrapped by the error for a listener that anyone could use.
var ErrExposed = errors.New("anyone who reaches it has full access")

// Listen refuses an address beyond loopback unless open is set, which it should
// be with TLS, or when the operator has accepted the risk.
func Listen(address string, open bool) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %.80q: %w", address, err)
	}
	if !open && !resolved.IP.IsLoopback() {
		return nil, fmt.Errorf("%s is beyond loopback, and without TLS %w; give --tls-ca, --tls-cert and --tls-key, or else --insecure", address, ErrExposed)
	}
	return net.ListenTCP("tcp", resolved)
}

// A Server serves HTTP/1.1 and HTTP/2 on one listener.
type Server struct {
	server *http.Server
	cancel context.CancelFunc
	failed chan error
}

// Serve starts serving, with TLS unless config is nil, and takes over listener.
func Serve(listener net.Listener, config *tls.Config, handler http.Handler, log *slog.Logger) *Server {
	if config == nil {
		handler = refuseBrowsers(handler, listener.Addr())
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Server{cancel: cancel, failed: make(chan error, 1), server: &http.Server{
		Handler:           boundStalls(stallTimeout, handler),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		Protocols:         new(http.Protocols),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelDebug), // all of it is some client's fault
		HTTP2:             &http.HTTP2Config{MaxConcurrentStreams: 1024, SendPingTimeout: 3 * time.Second, PingTimeout: 7 * time.Second},
	}}
	s.server.Protocols.SetHTTP1(true)
	s.server.Protocols.SetHTTP2(true)
	s.server.Protocols.SetUnencryptedHTTP2(true)
	listener = netutil.LimitListener(listener, maxConnections)
	if config != nil {
		config = config.Clone()
		config.NextProtos = []string{"h2", "http/1.1"}
		listener = tls.NewListener(listener, config)
	}
	go func() { s.failed <- s.server.Serve(listener) }()
	return s
}

// Failed yields the error that ends the listener.
func (s *Server) Failed() <-chan error { return s.failed }

// Close cancels every call, gives them a moment to say so, and cuts the rest off.
func (s *Server) Close() {
	s.cancel()
	ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
	defer cancel()
	if s.server.Shutdown(ctx) != nil {
		_ = s.server.Close() // it reports on the listener, which is closed already
	}
}

// refuseBrowsers keeps web pages from a port that has no authentication, whether
// they call it across origins or rebind a name of their own to loopback.
func refuseBrowsers(next http.Handler, listening net.Addr) http.Handler {
	local := isLoopback(listening.String())
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		origin, err := url.Parse(r.Header.Get("Origin"))
		switch {
		case local && !isLoopback(r.Host):
			http.Error(w, "the Host header must be localhost or a loopback address", http.StatusForbidden)
		case err != nil || origin.String() != "" && origin.Host != r.Host:
			http.Error(w, "requests from another Origin are refused", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func isLoopback(address string) bool {
	host := (&url.URL{Host: address}).Hostname()
	addr, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && addr.IsLoopback()
}
