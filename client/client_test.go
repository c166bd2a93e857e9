package client_test

import (
	"context"
	"errors"
	"iter"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/internal/transport"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// lossyPath passes calls on to a node, and loses the replies to the next so many writes.
func lossyPath(t *testing.T, c *labtest.Cluster, n *lab.Node, losses *atomic.Int64) string {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: n.Config.Address})
	proxy.Transport = transport.NewClient(nil).Transport
	proxy.ModifyResponse = func(response *http.Response) error {
		if response.Request.URL.Path == api.StoreWriteProcedure && response.StatusCode == http.StatusOK && losses.Add(-1) >= 0 {
			return errors.New("lost")
		}
		return nil
	}
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) }
	listener := fibtest.Must(lab.Listen())
	t.Cleanup(transport.Serve(listener, nil, proxy, c.Log).Close)
	return listener.Addr().String()
}

func TestRetryAfterALostReplyTakesEffectOnce(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	var losses atomic.Int64
	path := lossyPath(t, c, c.Followers()[0], &losses)
	table, staged := c.Dial(path).Table(""), synth.Table(1, 40_000)
	for i, write := range []func() (client.Result, error){
		func() (client.Result, error) {
			return table.Apply(t.Context(), fibtest.Changes("add 10.0.0.0/8 local"), client.Write{})
		},
		func() (client.Result, error) {
			return table.Import(t.Context(), staged, client.Write{IfVersion: new(uint64(1))})
		},
		func() (client.Result, error) { return table.Rollback(t.Context(), "head~1", client.Write{}) },
	} {
		losses.Store(2)
		if result, err := write(); err != nil || result.Version != uint64(i+1) || result.Total() == 0 || losses.Load() >= 0 {
			t.Fatalf("write %d: %+v, %v", i+1, result, err)
		}
	}

	// A client that gives up says so, and its request id is good under another leader.
	losses.Store(1 << 30)
	impatient := fibtest.Must(client.New(client.Options{Servers: []string{path}, Author: "test", Timeout: time.Millisecond})).Table("")
	again := client.Write{RequestID: "once"}
	_, err := impatient.Rollback(t.Context(), "head~1", again)
	labtest.Refused(t, err, client.ErrUnknownOutcome, "")
	c.Stop(c.Leader())
	if result := fibtest.Must(c.Table.Rollback(t.Context(), "head~1", again)); result.Version != 4 || c.Head().Number != 4 {
		t.Fatalf("the repeat gave %+v", result)
	}
	_, err = c.Table.Rollback(t.Context(), "1", again)
	labtest.Refused(t, err, client.ErrInvalid, "used before")
}

func TestRetriedWriteUnderAPinDoesNotPassForOnTheCards(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Churn(1)
	fibtest.Must(c.Table.Pin(t.Context(), "1", client.Write{}))
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: c.Nodes[0].Config.Address})
	proxy.Transport = transport.NewClient(nil).Transport
	var writes atomic.Int64
	listener := fibtest.Must(lab.Listen())
	t.Cleanup(transport.Serve(listener, nil, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == api.StoreWriteProcedure && writes.Add(1) == 1 {
			panic(http.ErrAbortHandler)
		}
		proxy.ServeHTTP(w, r)
	}), c.Log).Close)
	_, err := c.Dial(listener.Addr().String()).Table("").Apply(t.Context(), fibtest.Changes("add 192.0.2.0/24 local"), client.Write{WaitCards: time.Minute})
	labtest.Refused(t, err, client.ErrCardsBehind, "pinned at version 1")
}

func TestRefusalNamesTheEditAmongAllPieces(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	edits := synth.Table(1, 70_000)
	for _, at := range []int{40_000, len(edits) - 1} {
		good := edits[at]
		edits[at] = fib.Edit{Op: fib.Add, Prefix: edits[0].Prefix, Action: fib.Blackhole()}
		_, err := c.Table.Apply(t.Context(), edits, client.Write{})
		if blamed, _ := errors.AsType[*fib.EditError](err); !errors.Is(err, client.ErrExists) || blamed.Index != at {
			t.Errorf("got %#v, want edit %d", err, at)
		}
		edits[at] = good
	}
	if left := c.Nodes[0].Server.Node().Machine.UploadsIdleSince(time.Now()); len(left) > 0 || c.Head().Number != 0 {
		t.Error("a refused write has left something")
	}
}

func TestTimeoutThatIsSetOutlastsASlowStart(t *testing.T) {
	t.Parallel()
	address := fibtest.Must(lab.FreeAddress())
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
	defer cancel()
	_, err := fibtest.Must(client.New(client.Options{Servers: []string{address}, Timeout: time.Hour})).Status(ctx, client.Read{})
	labtest.Refused(t, err, context.DeadlineExceeded, "refused")
}

func TestWatchMissesAndRepeatsNothingAcrossFailovers(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	large := synth.Table(1, 150_000) // more than a connection buffers, so a failure comes within it
	fibtest.Must(c.Table.Import(t.Context(), large, client.Write{}))
	ctx, cancel := context.WithTimeout(t.Context(), 5*labtest.Patience)
	defer cancel()
	next, stop := iter.Pull2(c.Dial(c.Addresses()...).Table("").Watch(ctx, "0"))
	defer stop()
	seen := map[fib.Change]bool{}
	expect := func(version uint64, changes int) {
		t.Helper()
		for range changes {
			entry, err, _ := next()
			if err != nil || entry.Number != version || seen[entry.Change] {
				t.Fatalf("got %+v, %v; want a new change of version %d", entry, err, version)
			}
			seen[entry.Change] = true
		}
	}
	expect(1, 10)
	c.Stop(c.Nodes[0])
	c.Churn(2)
	expect(1, len(large)-10)
	expect(2, 1)
	expect(3, 1)
	c.Restart(c.Nodes[0])
	c.Stop(c.Nodes[1])
	c.Churn(1)
	expect(4, 1)
}

func TestWatchEndsWhenHistoryIsReplaced(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Churn(1)
	next, stop := iter.Pull2(c.Table.Watch(t.Context(), "0"))
	defer stop()
	if _, err, _ := next(); err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	c.Stop(c.Nodes[0])
	c.Nodes[0].Config.Dir = dir
	c.Restart(c.Nodes[0])
	c.Churn(2)
	_, err, _ := next()
	labtest.Refused(t, err, client.ErrConflict, "restored or replaced")
	c.Stop(c.Nodes[0])
}
