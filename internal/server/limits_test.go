package server_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/raftfsm"
)

func joined(count int, separator string, item func(i int) string) string {
	items := make([]string, count)
	for i := range items {
		items[i] = item(i)
	}
	return strings.Join(items, separator)
}

func TestLimitsOnARequest(t *testing.T) {
	t.Parallel()
	base := "http://" + labtest.Start(t, 1, nil).Addresses()[0]
	for _, limit := range []struct {
		name, path string
		size       int
		body       func(size int) string
	}{
		{"message", api.StoreWriteProcedure, 4096, func(n int) string { return `{"apply":{},"message":"` + strings.Repeat("x", n) + `"}` }},
		{"author", api.StoreWriteProcedure, 256, func(n int) string { return `{"apply":{},"author":"` + strings.Repeat("x", n) + `"}` }},
		{"name", api.StoreWriteProcedure, 64, func(n int) string { return `{"apply":{},"table":"` + strings.Repeat("x", n) + `"}` }},
		{"request", api.StoreWriteProcedure, 4 << 20, func(n int) string { return `{"apply":{}}` + strings.Repeat(" ", n-12) }},
		{"next hops", api.StoreWriteProcedure, 512, func(n int) string {
			return `{"apply":{"edits":[{"prefix":"10.0.0.0/8","action":"` + joined(n, " ", func(i int) string { return fmt.Sprint("nexthop dev e", i) }) + `"}]}}`
		}},
		{"edits", api.StoreWriteProcedure, 65536, func(n int) string {
			return `{"apply":{"edits":[` + joined(n, ",", func(int) string { return `{"op":2,"prefix":"::/0"}` }) + `]}}`
		}},
		{"groups", api.StoreWriteProcedure, 4096, func(n int) string {
			return `{"apply":{"edits":[` + joined(n, ",", func(i int) string { return fmt.Sprintf(`{"group":"g%d","action":"dev e"}`, i) }) + `]}}`
		}},
		{"addresses", api.StoreLookupProcedure, 16384, func(n int) string {
			return `{"addresses":[` + joined(n, ",", func(int) string { return `"::1"` }) + `]}`
		}},
	} {
		if status, body := send(t, http.MethodPost, base+limit.path, limit.body(limit.size), nil); status != http.StatusOK {
			t.Errorf("%s at the limit: %d %.200s", limit.name, status, body)
		}
		if status, body := send(t, http.MethodPost, base+limit.path, limit.body(limit.size+1), nil); status/100 != 4 || !strings.Contains(body, fmt.Sprint(limit.size)) {
			t.Errorf("%s past the limit: %d %.200s", limit.name, status, body)
		}
	}
}

func TestMalformedRequestsWriteNothing(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	url := "http://" + c.Addresses()[0] + api.StoreWriteProcedure
	const good = `{"prefix":"10.0.0.0/8","action":"blackhole"}`
	for body, reason := range map[string]string{
		`{}`:              "no operation",
		`{"rollback":""}`: "names no version",
		`{"ifVerson":"7","apply":{"edits":[` + good + `]}}`:                                 "ifVerson",
		`{"confirmWithin":"-1s","apply":{"edits":[` + good + `]}}`:                          "time to confirm",
		`{"apply":{"barrier":200,"edits":[` + good + `]}}`:                                  "barrier",
		`{"apply":{"edits":[` + good + `,{"prefix":"10.0.0.1/8","action":"local"}]}}`:       "edit 1",
		`{"apply":{"edits":[` + good + `,{"prefix":"10.1.0.0/16"}]}}`:                       "edit 1",
		`{"apply":{"edits":[` + good + `,{"action":"local"}]}}`:                             "edit 1",
		`{"apply":{"edits":[` + good + `,{"op":9,"prefix":"::/0","action":"local"}]}}`:      "edit 1",
		`{"apply":{"edits":[` + good + `,{"group":"g","prefix":"::/0","action":"dev e"}]}}`: "edit 1",
	} {
		if status, answer := send(t, http.MethodPost, url, body, nil); status != http.StatusBadRequest || !strings.Contains(answer, reason) {
			t.Errorf("%s: got %d %s", body, status, answer)
		}
	}
	if status, _ := send(t, http.MethodPost, url, "x", func(r *http.Request) { r.Header.Set("Content-Encoding", "gzip") }); status != http.StatusNotImplemented {
		t.Errorf("a compressed request got status %d", status)
	}
	if c.Head().Number != 0 {
		t.Error("something was written")
	}
}

func TestLimitsOnAStore(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Churn(1)
	route, n := fibtest.Changes("add 10.0.0.0/8 blackhole"), c.Nodes[0].Server.Node()
	for _, limit := range []struct {
		room int
		says string
		add  func(i int) (any, error)
	}{
		{raftfsm.MaxTables - 1, "4096 tables", func(i int) (any, error) {
			return c.Client.Table(fmt.Sprint("t", i)).Apply(t.Context(), route, client.Write{})
		}},
		{raftfsm.MaxTags, "256 tags", func(i int) (any, error) { return c.Table.Tag(t.Context(), fmt.Sprint("t", i), "", client.Write{}) }},
		{raftfsm.MaxUploads, "unfinished uploads is 32", func(i int) (any, error) {
			return n.Propose(t.Context(), &raftfsm.Command{Kind: raftfsm.Stage, Upload: raftfsm.ID{1, byte(i)}, Edits: raftfsm.PackEdits([]fib.Edit{route[0]})})
		}},
	} {
		var writers errgroup.Group
		writers.SetLimit(64)
		for i := range limit.room {
			writers.Go(func() error { _, err := limit.add(i); return err })
		}
		fibtest.Check(t, writers.Wait())
		_, err := limit.add(limit.room)
		labtest.Refused(t, err, nil, limit.says)
	}
	c.Churn(1)
}
