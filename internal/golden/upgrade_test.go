package golden

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/raftfsm"
)

// buildNextRelease builds this source with one more format level.
func buildNextRelease(t *testing.T) string {
	dir, source := t.TempDir(), fibtest.Must(filepath.Abs("../../raftfsm/level.go"))
	raised := strings.Replace(string(fibtest.Must(os.ReadFile(source))), "const MaxLevel = ", "const MaxLevel = 1 + ", 1)
	replacement, overlay := filepath.Join(dir, "level.go"), filepath.Join(dir, "overlay.json")
	fibtest.Check(t, os.WriteFile(replacement, []byte(raised), 0o600))
	fibtest.Check(t, os.WriteFile(overlay, fibtest.Must(json.Marshal(map[string]map[string]string{"Replace": {source: replacement}})), 0o600))
	t.Setenv("GOFLAGS", os.Getenv("GOFLAGS")+" -overlay="+overlay)
	return fibtest.Must(fleet.Build(dir))
}

func TestRollingUpgrade(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	old := fibtest.Must(fleet.Build(dir))
	next, f := buildNextRelease(t), &fleet.Fleet{Binary: old, Dir: dir}
	defer f.Close()
	fibtest.Check(t, f.Found(ctx, 3))
	card := fibtest.Must(f.AddCard())
	c := fibtest.Must(client.New(client.Options{Servers: f.Addresses()}))
	defer c.Close()
	level := func() int {
		status, _ := c.Status(ctx, client.Read{}) // an error reads as level 0
		return status.FormatLevel
	}
	writes := 0
	stillWorks := func(wantLevel int) {
		t.Helper()
		writes++
		result := fibtest.Must(c.Table("").Apply(ctx, fibtest.Changes(fmt.Sprintf("add 10.%d.0.0/16 blackhole", writes)), client.Write{}))
		fibtest.Check(t, lab.Until(ctx, "the card", func() bool {
			live, _, _ := c.LookupOnCard(ctx, card.Address, nil)
			return live == result.Version
		}))
		if got := level(); got != wantLevel || result.Routes != writes {
			t.Fatalf("level %d and %d routes, want %d and %d", got, result.Routes, wantLevel, writes)
		}
	}
	replace := func(p *fleet.Process, binary string) {
		fibtest.Check(t, p.Stop())
		p.Command[0] = binary
		fibtest.Check(t, p.Start())
		fibtest.Check(t, f.AwaitWhole(ctx))
	}
	n1, n2, n3 := f.Nodes[0], f.Nodes[1], f.Nodes[2]
	holdsBack := func(why string) {
		t.Helper()
		fibtest.Eventually(t, func() error {
			for _, p := range []*fleet.Process{n1, n2} {
				if strings.Contains(p.Log(), why) {
					return nil
				}
			}
			return fmt.Errorf("no leader has said %q", why)
		})
		stillWorks(raftfsm.MaxLevel)
	}

	replace(n1, next)
	stillWorks(raftfsm.MaxLevel)
	replace(n1, old) // until the level rises there is a way back
	replace(n1, next)
	replace(n2, next)
	fibtest.Check(t, c.TransferLeadership(ctx, "n1"))
	holdsBack("n3 has an older release")
	fibtest.Check(t, n3.Stop())
	holdsBack("n3 does not answer")
	replace(n3, next)
	fibtest.Check(t, lab.Until(ctx, "the level to rise", func() bool { return level() == raftfsm.MaxLevel+1 }))
	stillWorks(raftfsm.MaxLevel + 1)
	fibtest.Check(t, f.AwaitWhole(ctx))

	refuses := func(p *fleet.Process, words string) {
		t.Helper()
		fibtest.Check(t, p.Start())
		fibtest.Check(t, lab.Until(ctx, "the old release to exit", func() bool { return !p.Running() }))
		if p.ExitCode() != 1 || !strings.Contains(p.Log(), words) {
			t.Errorf("exit status %d, and no %q in:\n%s", p.ExitCode(), words, p.Log())
		}
	}
	fibtest.Check(t, n3.Stop())
	before := fingerprint(n3.Dir)
	n3.Command[0] = old
	if refuses(n3, "format is newer"); !maps.Equal(before, fingerprint(n3.Dir)) {
		t.Error("the old release has changed the folder")
	}
	joiner := fibtest.Must(f.NewProcess("n4"))
	joiner.Command = []string{old, "serve", "--data", joiner.Dir, "--id", "n4", "--listen", joiner.Address, "--join", n1.Address}
	refuses(joiner, "give it a later release")
	n3.Command[0] = next
	fibtest.Check(t, n3.Start())
	fibtest.Check(t, f.AwaitWhole(ctx))
	if found := fibtest.Must(c.Verify(ctx)); found.Replicas != 3 || len(found.Problems) > 0 {
		t.Errorf("verify finds %+v", found)
	}
}
