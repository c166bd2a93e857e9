package node_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/node"
)

func TestFolderOfAFailedRecoveryDoesNotStart(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	last, n := c.Churn(3), c.Nodes[0]
	c.Stop(n)
	mend := fibtest.Must(node.AppendUnreadable(n.Config.Dir))
	_, err := node.Recover(t.Context(), n.Config.Dir)
	labtest.Refused(t, err, fib.ErrNewerFormat, "")
	if err := n.Start(); err == nil || !strings.Contains(err.Error(), "cut short") {
		t.Fatalf("the start gave %v", err)
	}
	fibtest.Check(t, mend())
	fibtest.Must(node.Recover(t.Context(), n.Config.Dir))
	n.Config.Peers = nil
	if c.Restart(n); c.Head().Digest != last.Digest {
		t.Errorf("the head is %+v", c.Head())
	}
}

func TestVerifyMissesNoGapBeforeTheLog(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, shortLog)
	n := c.Nodes[0]
	c.Await("a trimmed log", func() bool {
		c.Churn(1)
		return n.Server.Node().FirstIndex() > 1
	})
	c.Stop(n)
	fibtest.Must(node.VerifyFolder(t.Context(), n.Config.Dir))
	fibtest.Check(t, os.RemoveAll(filepath.Join(n.Config.Dir, "snapshots")))
	_, err := node.VerifyFolder(t.Context(), n.Config.Dir)
	labtest.Refused(t, err, fib.ErrDamaged, "no snapshot leads there")
}

func TestStartRemovesWhatAKilledCompactionLeft(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	left := filepath.Join(c.Nodes[0].Config.Dir, "state.db.new")
	c.Stop(c.Nodes...)
	fibtest.Check(t, os.WriteFile(left, []byte("half"), 0o600))
	c.Restart(c.Nodes...)
	if _, err := os.Stat(left); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
