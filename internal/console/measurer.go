package console

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/stats"
	"github.com/fibstore/fibstore/pdag"
)

const (
	maxMeasurements = 64
	measureTimeout  = 2 * time.Minute
	// measureWait lets a small table's first page have its figures.
	measureWait = 300 * time.Millisecond
	retryAfter  = 5 * time.Second
	// restFactor keeps an overview of a changing table to a hundredth of a core.
	restFactor = 100
)

// A measurement is the size of one version, or else the error that kept it from being known.
type measurement struct {
	table   string
	Version fib.Version
	report  stats.Report
	Err     error
	took    time.Duration
	ended   time.Time
}

// A measurer works on one version at a time, and has no queue: pages ask until they have theirs.
type measurer struct {
	ctx context.Context
	mu  sync.Mutex
	// done has the newest last.
	done []*measurement
	// busy is nil, or closes when the work in hand ends.
	busy chan struct{}
}

// exact returns nil if the measurement is not ready yet.
func (m *measurer) exact(ctx context.Context, table client.Table, version fib.Version, stale bool) *measurement {
	if found := m.of(version); found != nil {
		return found
	}
	select {
	case <-m.start(table, version, stale):
	case <-time.After(measureWait):
	case <-ctx.Done():
	}
	return m.of(version)
}

// recent is exact, but makes do with an earlier version of the table for a while.
func (m *measurer) recent(ctx context.Context, table client.Table, head fib.Version, stale bool) *measurement {
	earlier := m.newest(func(found *measurement) bool { return found.table == table.Name() })
	if earlier == nil || m.of(head) != nil {
		return m.exact(ctx, table, head, stale)
	}
	if time.Since(earlier.ended) > restFactor*earlier.took {
		m.start(table, head, stale)
	}
	return earlier
}

// of finds a version by its forwarding digest, which covers all that is measured.
func (m *measurer) of(version fib.Version) *measurement {
	found := m.newest(func(found *measurement) bool { return found.Version.ForwardingDigest == version.ForwardingDigest })
	if found == nil {
		return nil
	}
	same := *found
	same.Version = version
	return &same
}

func (m *measurer) newest(fits func(*measurement) bool) *measurement {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, found := range slices.Backward(m.done) {
		if fits(found) && (found.Err == nil || time.Since(found.ended) < retryAfter) {
			return found
		}
	}
	return nil
}

// start does nothing while other work is in hand.
func (m *measurer) start(table client.Table, version fib.Version, stale bool) <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.busy != nil {
		return m.busy
	}
	m.busy = make(chan struct{})
	go func() {
		began := time.Now()
		report, err := measure(m.ctx, table, version, stale)
		m.mu.Lock()
		defer m.mu.Unlock()
		m.done = append(m.done[max(len(m.done)+1-maxMeasurements, 0):], &measurement{table.Name(), version, report, err, time.Since(began), time.Now()})
		close(m.busy)
		m.busy = nil
	}()
	return m.busy
}

// measure fetches the blob that a card would, which costs a node far less than listing the routes.
func measure(ctx context.Context, table client.Table, version fib.Version, stale bool) (stats.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, measureTimeout)
	defer cancel()
	var data bytes.Buffer
	if _, err := table.Export(ctx, &data, blob.DAG, client.Read{At: strconv.FormatUint(version.Number, 10), Stale: stale}); err != nil {
		return stats.Report{}, err
	}
	b, err := blob.Open(data.Bytes())
	if err != nil {
		return stats.Report{}, err
	}
	dag, err := b.Load(pdag.NewPool())
	if err != nil {
		return stats.Report{}, err
	}
	if dag.Digest() != version.ForwardingDigest {
		return stats.Report{}, errors.New("the history was rewritten while the version was being measured")
	}
	return stats.MeasureDAG(dag)
}
