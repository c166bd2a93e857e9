package golden

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/pdag"
)

// What a golden archive holds, beside a blob of each layout.
const (
	routesFile    = "routes.txt"  // of the blobs, the delta's result and the card
	historyFile   = "history.txt" // of the backup and both data folders
	baseFile      = "base.fib"
	deltaFile     = "delta.bin"
	backupFile    = "store.bak"
	cardFolder    = "card"
	loggedFolder  = "logged"  // its Raft log has every kind of command
	trimmedFolder = "trimmed" // it has a snapshot
)

var layouts = []blob.Layout{blob.DAG, blob.Wide, blob.XBW}

func TestMain(m *testing.M) { labtest.Main(m) }

func eachRelease(t *testing.T, check func(*testing.T, fs.FS)) {
	t.Parallel()
	archives := fibtest.Must(filepath.Glob("testdata/*.zip"))
	if len(archives) == 0 {
		t.Fatal("there is no golden file")
	}
	for _, path := range archives {
		t.Run(filepath.Base(path), func(t *testing.T) {
			archive := fibtest.Must(zip.OpenReader(path))
			t.Cleanup(func() { fibtest.Check(t, archive.Close()) })
			check(t, archive)
		})
	}
}

func TestWhatEachReleaseStoredOpensWhole(t *testing.T) { eachRelease(t, checkOpensWhole) }

func read(stored fs.FS, name string) []byte { return fibtest.Must(fs.ReadFile(stored, name)) }

func unpack(t *testing.T, stored fs.FS, name string) string {
	dir := filepath.Join(t.TempDir(), name)
	fibtest.Check(t, os.CopyFS(dir, fibtest.Must(fs.Sub(stored, name))))
	return dir
}

func loadBase(stored fs.FS) *pdag.DAG {
	return fibtest.Must(fibtest.Must(blob.Open(read(stored, baseFile))).Load(pdag.NewPool()))
}

func openCard(t *testing.T, dir string) (*card.Agent, error) {
	return card.Open(t.Context(), card.Config{Name: "card1", StateDir: dir, Servers: []string{"127.0.0.1:1"}, Dataplane: new(card.Memory)})
}

func checkOpensWhole(t *testing.T, stored fs.FS) {
	routes := fibtest.NewReference(fibtest.Changes(string(read(stored, routesFile)))...)
	checkBlob := func(what string, data []byte) {
		opened := fibtest.Must(blob.Open(data))
		routes.Check(t, what, opened.Lookup)
		if group, _ := opened.Group("core"); group != routes.Groups["core"] {
			t.Errorf("%s has the group %q", what, group)
		}
	}
	for _, layout := range layouts {
		checkBlob(layout.String(), read(stored, layout.String()+".fib"))
	}
	checkBlob("the delta", fibtest.Must(blob.Encode(fibtest.Must(blob.ApplyDelta(loadBase(stored), read(stored, deltaFile))), blob.Wide)))

	agent := fibtest.Must(openCard(t, unpack(t, stored, cardFolder)))
	routes.Check(t, "the card", func(addr netip.Addr) (fib.Action, bool) {
		_, actions, err := agent.Lookup([]netip.Addr{addr})
		fibtest.Check(t, err)
		return actions[0], !actions[0].IsZero()
	})
	fibtest.Check(t, agent.Close())

	restored := filepath.Join(t.TempDir(), "restored")
	fibtest.Must(node.Restore(t.Context(), bytes.NewReader(read(stored, backupFile)), restored))
	withoutDatabase := func(name string) string {
		dir := unpack(t, stored, name)
		fibtest.Check(t, os.Remove(filepath.Join(dir, "state.db")))
		return dir
	}
	for what, dir := range map[string]string{
		"backup": restored, "data folder": unpack(t, stored, trimmedFolder),
		"Raft commands": withoutDatabase(loggedFolder), "snapshot": withoutDatabase(trimmedFolder),
	} {
		t.Run(what, func(t *testing.T) {
			c := labtest.Start(t, 1, func(n *lab.Node) { n.Config.Dir, n.Config.Peers = dir, nil })
			if got, want := describe(t, c.Client), string(read(stored, historyFile)); got != want {
				t.Errorf("got:\n%s\nwant:\n%s", got, want)
			}
			c.Verify(1)
			c.Churn(1)
		})
	}
}

// describe names its fields one by one, so that a new field leaves the golden text true.
func describe(t *testing.T, c *client.Client) string {
	var text strings.Builder
	say := func(fields ...any) { fmt.Fprintln(&text, fields...) }
	status := fibtest.Must(c.Status(t.Context(), client.Read{}))
	say("cluster", status.Cluster)
	for _, s := range status.Tables {
		say("table", s.Name, s.Version, s.Barrier, s.Oldest, s.Pinned, s.Tags, s.Unconfirmed, s.Retention.Versions, s.Retention.Age)
		table, held := c.Table(s.Name), append(slices.Sorted(maps.Values(s.Tags)), s.Pinned)
		for e := range all(t, table.Events(t.Context(), client.Filter{})) {
			say("event", e.Kind, e.Time.UnixNano(), e.Author, e.Message, e.Version, e.Head, e.Detail)
		}
		for number := s.Oldest; number <= s.Version; number++ {
			held = append(held, number)
			for change := range all(t, table.Changes(t.Context(), client.Read{At: fmt.Sprint(number)})) {
				say("change", number, change.Prefix, change.Group, change.Old, change.New)
			}
		}
		for _, number := range held {
			at := client.Read{At: fmt.Sprint(number)}
			v := fibtest.Must(table.Version(t.Context(), at))
			say("version", v.Number, v.Time.UnixNano(), v.Author, v.Message, v.Operation, v.Source, v.Routes, v.Digest, v.ForwardingDigest, v.Hash)
			for record := range all(t, table.Routes(t.Context(), netip.Prefix{}, at)) {
				say(record.Edit(), record.Version, record.Source)
			}
		}
	}
	return text.String()
}

func all[T any](t *testing.T, items iter.Seq2[T, error]) iter.Seq[T] {
	return func(yield func(T) bool) {
		for item, err := range items {
			if fibtest.Check(t, err); !yield(item) {
				return
			}
		}
	}
}
