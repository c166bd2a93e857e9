package server_test

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"connectrpc.com/connect"
	"connectrpc.com/grpcreflect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/transport"
)

func get(t *testing.T, address, path string) (int, string) {
	return send(t, http.MethodGet, "http://"+address+path, "", nil)
}

func awaitMetrics(t *testing.T, address string, lines ...string) (metrics string) {
	t.Helper()
	fibtest.Eventually(t, func() error {
		_, metrics = get(t, address, "/metrics")
		for _, line := range lines {
			if !strings.Contains(metrics, "\nfibstore_"+line+"\n") {
				return fmt.Errorf("no %s in:\n%s", line, metrics)
			}
		}
		return nil
	})
	return metrics
}

func TestMetricsAreRightAndDocumented(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Churn(1)
	card := fibtest.Must(c.NewCard())
	fibtest.Check(t, card.Start())
	awaitMetrics(t, card.Config.Address, `card_version{table="main"} 1`)
	c.Churn(1)
	fibtest.Must(c.Table.Pin(t.Context(), "2", client.Write{}))
	c.Churn(1)
	all := awaitMetrics(t, card.Config.Address, `card_version{table="main"} 2`, "card_connected 1", "card_failing 0", `card_updates_total{outcome="delta"} 1`) +
		awaitMetrics(t, c.Addresses()[0], "ready 1", "is_leader 1", "cards 1", `table_version{table="main"} 3`, `table_pinned_version{table="main"} 2`,
			`table_card_lag{table="main"} 0`, `updates_sent_total{kind="blob"} 1`, `call_seconds_count{code="ok",procedure="/fibstore.v1.Store/Write"} 4`)
	page := string(fibtest.Must(os.ReadFile("../../docs/operations.md")))
	for _, match := range regexp.MustCompile(`# TYPE fibstore_(\w+)`).FindAllStringSubmatch(all, -1) {
		if !strings.Contains(page, "`"+match[1]+"`") {
			t.Errorf("docs/operations.md does not list the metric %s", match[1])
		}
	}
}

func TestHealthFollowsTheQuorum(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 2, nil)
	c.Churn(1)
	address, card := c.Addresses()[0], fibtest.Must(c.NewCard())
	await := func(address, path string, want int) {
		t.Helper()
		c.Await(fmt.Sprint(path, " to give ", want), func() bool { status, _ := get(t, address, path); return status == want })
	}
	await(address, "/readyz", http.StatusOK)
	c.Stop(c.Nodes[1])
	await(address, "/readyz", http.StatusServiceUnavailable)
	await(address, "/livez", http.StatusOK)
	fibtest.Check(t, card.Start())
	await(card.Config.Address, "/livez", http.StatusOK)
	await(card.Config.Address, "/readyz", http.StatusServiceUnavailable)
	c.Restart(c.Nodes[1])
	await(address, "/readyz", http.StatusOK)
	await(card.Config.Address, "/readyz", http.StatusOK)
	c.Stop(c.Nodes...)
	awaitMetrics(t, card.Config.Address, "card_connected 0", "card_failing 1")
	await(card.Config.Address, "/readyz", http.StatusOK) // it still forwards
}

func TestReflectionAndGRPC(t *testing.T) {
	t.Parallel()
	web := transport.NewClient(nil)
	url := web.URL(labtest.Start(t, 1, nil).Addresses()[0])
	stream := grpcreflect.NewClient(web, url, connect.WithGRPC()).NewStream(t.Context())
	services := fibtest.Must(stream.ListServices())
	if !slices.Contains(services, api.StoreName) || len(fibtest.Must(stream.FileContainingSymbol(api.ClusterName))) == 0 {
		t.Errorf("reflection lists %v", services)
	}
	fibtest.Must(stream.Close())
	if status := fibtest.Must(api.NewClusterClient(web, url, connect.WithGRPC()).Status(t.Context(), &api.StatusRequest{})); status.Leader != "n1" {
		t.Errorf("over gRPC the status is %v", status)
	}
}

func TestOrdinaryWorkLogsNothingAndKeepsDataPrivate(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, func(n *lab.Node) {
		n.Config.SnapshotEntries = 8
		fibtest.Check(t, os.Mkdir(n.Config.Dir, 0o755)) // as a mount point would be
	})
	fibtest.Check(t, fibtest.Must(c.NewCard()).Start())
	c.Await("the card", func() bool { return strings.Contains(c.Logs(), "following") && strings.Contains(c.Logs(), "ready") })
	before := c.Logs()
	c.Churn(20)
	if _, err := c.Table.Rollback(t.Context(), "99", client.Write{}); err == nil {
		t.Error("a rollback to nowhere passed")
	}
	c.Verify(1)
	fibtest.Must(c.Client.Compact(t.Context()))
	dir := c.Nodes[0].Config.Dir
	c.Await("a snapshot", func() bool { return len(fibtest.Must(filepath.Glob(dir+"/snapshots/*[0-9]/state.bin"))) > 0 })
	if logs := c.Logs(); logs != before || strings.Contains(logs, "WARN") {
		t.Errorf("the logs are not quiet")
	}
	fibtest.Check(t, c.Close())
	for _, entry := range fibtest.Must(os.ReadDir(dir)) {
		if mode := fibtest.Must(entry.Info()).Mode(); mode&fs.ModePerm&0o077 != 0 {
			t.Errorf("%s has mode %v", entry.Name(), mode)
		}
	}
}
