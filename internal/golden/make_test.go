package golden

import (
	"archive/zip"
	"bytes"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/raftfsm"
)

var add = flag.String("add", "", "write testdata/`NAME`.zip with this build")

// everyAction has each kind of action, and each field of a next hop.
var everyAction = []string{
	"group set core nexthop via 192.0.2.1 dev eth0 nexthop via 2001:db8::1 dev eth1 weight 3",
	"replace 0.0.0.0/0 group core",
	"replace 198.51.100.0/24 blackhole",
	"replace 198.51.100.0/25 unreachable",
	"replace 198.51.100.1/32 prohibit",
	"replace 203.0.113.0/24 via 192.0.2.9 dev eth0 onlink",
	"replace 2001:db8::/32 dev eth1",
	"replace 2001:db8::1/128 local",
}

// TestAGoldenFileCanBeMade keeps the recipe working between releases.
func TestAGoldenFileCanBeMade(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	storeEverything(t, dir)
	checkOpensWhole(t, os.DirFS(dir))
	if *add == "" || t.Failed() {
		return
	}
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	fibtest.Check(t, errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close()))
	path := filepath.Join("testdata", *add+".zip")
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("%s exists, and a golden file never changes", path)
	}
	fibtest.Check(t, os.WriteFile(path, packed.Bytes(), 0o644))
}

func storeEverything(t *testing.T, dir string) {
	save := func(name string, data []byte) { fibtest.Check(t, os.WriteFile(filepath.Join(dir, name), data, 0o600)) }
	keep := func(name, folder string) { fibtest.Check(t, os.CopyFS(filepath.Join(dir, name), os.DirFS(folder))) }
	c := labtest.Start(t, 1, nil)
	n, card := c.Nodes[0], fibtest.Must(c.NewCard())
	routes := fibtest.NewReference(synth.Table(1, 200)...)
	fibtest.Must(c.Table.Import(t.Context(), routes.Edits(), client.Write{Message: "generated", Source: "feed"}))
	fibtest.Check(t, card.Start())
	awaitCard(t, c, 1)
	c.Write(everyAction...)
	awaitCard(t, c, 2)
	fibtest.Check(t, card.Stop())
	keep(cardFolder, card.Config.StateDir)

	pool := pdag.NewPool()
	export := func(layout blob.Layout, at string) []byte {
		var data bytes.Buffer
		fibtest.Must(c.Table.Export(t.Context(), &data, layout, client.Read{At: at}))
		return data.Bytes()
	}
	load := func(at string) *pdag.DAG {
		return fibtest.Must(fibtest.Must(blob.Open(export(blob.DAG, at))).Load(pool))
	}
	for _, layout := range layouts {
		save(layout.String()+".fib", export(layout, "2"))
	}
	save(baseFile, export(blob.DAG, "1"))
	save(deltaFile, fibtest.Must(blob.Delta(load("1"), load("2"))))
	routes.Apply(fibtest.Changes(everyAction...)...)
	var lines strings.Builder
	for _, edit := range routes.Edits() {
		fmt.Fprintln(&lines, edit)
	}
	save(routesFile, []byte(lines.String()))

	sendEveryCommand(t, c)
	save(historyFile, []byte(describe(t, c.Client)))
	var backup bytes.Buffer
	fibtest.Check(t, c.Client.Backup(t.Context(), &backup, client.Read{}))
	save(backupFile, backup.Bytes())
	c.Stop(n)
	keep(loggedFolder, n.Config.Dir)
	n.Config.SnapshotEntries = 4
	c.Restart(n)
	c.Await("a snapshot", func() bool { return len(fibtest.Must(filepath.Glob(n.Config.Dir+"/snapshots/*[0-9]"))) > 0 })
	c.Stop(n)
	keep(trimmedFolder, n.Config.Dir)
}

func awaitCard(t *testing.T, c *labtest.Cluster, version uint64) {
	c.Await("the card", func() bool {
		live, _, _ := c.Client.LookupOnCard(t.Context(), c.Cards[0].Config.Address, nil)
		return live == version
	})
}

func sendEveryCommand(t *testing.T, c *labtest.Cluster) {
	ctx, plain := t.Context(), client.Write{}
	propose := func(command raftfsm.Command) { fibtest.Must(c.Nodes[0].Server.Node().Propose(ctx, &command)) }
	stage := func(line string) (upload raftfsm.ID) {
		fibtest.Must(rand.Read(upload[:]))
		propose(raftfsm.Command{Kind: raftfsm.Stage, Upload: upload, Edits: raftfsm.PackEdits(fibtest.Changes(line))})
		return upload
	}
	fibtest.Must(c.Table.Tag(ctx, "first", "1", plain))
	fibtest.Must(c.Table.Tag(ctx, "dropped", "head~1", plain))
	fibtest.Must(c.Table.Untag(ctx, "dropped", plain))
	c.Write("del 198.51.100.0/25", "group set core via 192.0.2.3")
	fibtest.Must(c.Table.Revert(ctx, "3", plain))
	fibtest.Must(c.Table.Rollback(ctx, "first", client.Write{Message: "zurück", IfVersion: new(uint64(4))}))
	fibtest.Must(c.Table.Apply(ctx, fibtest.Changes(everyAction...), client.Write{ConfirmWithin: time.Hour}))
	fibtest.Must(c.Table.Confirm(ctx, plain))
	fibtest.Must(c.Table.Apply(ctx, fibtest.Changes("del 0.0.0.0/0"), client.Write{ConfirmWithin: time.Second}))
	c.Await("the expiry", func() bool { return c.Head().Number == 8 })
	propose(raftfsm.Command{Kind: raftfsm.Apply, Table: fib.DefaultTable, Upload: stage("add 192.0.2.128/25 dev eth2"), Pieces: 1})
	propose(raftfsm.Command{Kind: raftfsm.Discard, Upload: stage("del 192.0.2.128/25")})
	stage("add 192.0.2.0/25 dev abandoned")
	propose(raftfsm.Command{Kind: raftfsm.Raise, Level: raftfsm.MaxLevel})
	fibtest.Must(c.Table.Pin(ctx, "6", plain))
	fibtest.Must(c.Table.Unpin(ctx, plain))
	fibtest.Must(c.Table.Pin(ctx, "3", plain))
	fibtest.Must(c.Table.Prune(ctx, "5", plain))
	propose(raftfsm.Command{Kind: raftfsm.Trim, Table: fib.DefaultTable, Target: raftfsm.Number(6)})
	fibtest.Must(c.Table.SetRetention(ctx, client.Retention{Versions: 1000, Age: 200 * 365 * 24 * time.Hour}, plain))
	fibtest.Must(c.Client.Table("red").Import(ctx, fibtest.Changes(everyAction...), client.Write{Barrier: new(3)}))
}
