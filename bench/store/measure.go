package store

import (
	"context"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/fib"
)

// settle lets a system finish what it does behind its acknowledgements.
const settle = 2 * time.Second

type figures struct {
	load                  time.Duration
	updateRate, writeRate float64
	single, fanOut, fetch []time.Duration
	fetchBytes            int
	// The largest among the nodes, after the load and at the end.
	resident, database [2]int64
}

// A changer makes edits of the table's routes, each sure to change its route.
type changer struct {
	routes []fib.Edit
	count  atomic.Uint32
}

func (c *changer) next() fib.Edit {
	const stride, gateways = 7919, 32
	n := c.count.Add(1)
	lap := byte(n / uint32(len(c.routes)))
	action, _ := fib.Forward(fib.NextHop{Gateway: netip.AddrFrom4([4]byte{100, 127, lap, byte(n % gateways)})})
	return fib.Edit{Prefix: c.routes[uint64(n)*stride%uint64(len(c.routes))].Prefix, Action: action}
}

func timed(work func() error) (time.Duration, error) {
	start := time.Now()
	err := work()
	return time.Since(start), err
}

func sampled(count int, work func() error) (samples []time.Duration, err error) {
	for len(samples) < count && err == nil {
		var sample time.Duration
		sample, err = timed(work)
		samples = append(samples, sample)
	}
	return samples, err
}

func measure(r *suite.Run, s system, updates []fib.Edit) (f figures, err error) {
	ctx, changes := r.Context, &changer{routes: r.Table.Routes}
	put := func() error {
		_, err := s.put(ctx, changes.next())
		return err
	}
	weigh := func(moment int) error {
		time.Sleep(settle)
		for _, node := range s.nodes() {
			resident, _ := node.Memory()
			f.resident[moment], f.database[moment] = max(f.resident[moment], resident), max(f.database[moment], s.databaseBytes(node))
		}
		return nil
	}
	for _, step := range []func() error{
		func() (err error) {
			f.load, err = timed(func() error { return s.load(ctx, r.Table.Edits) })
			return err
		},
		func() error { return weigh(0) },
		func() (err error) {
			f.fetch, err = sampled(3, func() (err error) {
				f.fetchBytes, err = s.fetch(ctx)
				return err
			})
			return err
		},
		func() (err error) {
			f.single, err = sampled(2000, put)
			return err
		},
		func() (err error) {
			f.writeRate, err = writeRate(put)
			return err
		},
		func() (err error) {
			f.fanOut, err = fanOut(ctx, s, changes)
			return err
		},
		func() error {
			elapsed, err := timed(func() error { return s.update(ctx, updates) })
			f.updateRate = float64(len(updates)) / elapsed.Seconds()
			return err
		},
		func() error { return weigh(1) },
	} {
		if err := step(); err != nil {
			return f, err
		}
	}
	return f, nil
}

func writeRate(put func() error) (float64, error) {
	const each = 400
	var all errgroup.Group
	elapsed, err := timed(func() error {
		for range writers {
			all.Go(func() error {
				_, err := sampled(each, put)
				return err
			})
		}
		return all.Wait()
	})
	return writers * each / elapsed.Seconds(), err
}

// An audience is streams whose arrivals are counted.
type audience struct{ arrivals chan uint64 }

func gather(ctx context.Context, s system, count int) (audience, error) {
	a := audience{make(chan uint64, count)}
	var all errgroup.Group
	all.SetLimit(16)
	for i := range count {
		all.Go(func() error {
			return s.subscribe(ctx, i%nodes, func(number uint64) {
				select {
				case a.arrivals <- number:
				case <-ctx.Done():
				}
			})
		})
	}
	return a, all.Wait()
}

// hear times writes from their start until every stream has them.
func (a audience) hear(ctx context.Context, s system, changes *changer, writes int) (samples []time.Duration, err error) {
	const rest = 50 * time.Millisecond
	for range writes {
		time.Sleep(rest)
		start, timeout := time.Now(), time.After(time.Minute)
		written, err := s.put(ctx, changes.next())
		for heard := 0; heard < cap(a.arrivals) && err == nil; {
			select {
			case number := <-a.arrivals:
				if number == written {
					heard++
				}
			case <-timeout:
				err = fmt.Errorf("only %d of %d streams got write %d", heard, cap(a.arrivals), written)
			}
		}
		if samples = append(samples, time.Since(start)); err != nil {
			return nil, err
		}
	}
	return samples, nil
}

func fanOut(ctx context.Context, s system, changes *changer) ([]time.Duration, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer time.Sleep(settle / 2)
	defer cancel()
	a, err := gather(ctx, s, streams)
	if err != nil {
		return nil, err
	}
	return a.hear(ctx, s, changes, 30)
}
