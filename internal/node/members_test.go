package node_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/node"
)

func TestClusterGrowsAndShrinks(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Churn(3)
	first, second, third := c.Nodes[0], c.Join(nil), c.Join(func(n *lab.Node) { n.Config.NonVoter = true })
	c.AwaitMember(second, true)
	c.AwaitMember(third, false)
	c.Client = c.Dial(c.Addresses()...)
	fibtest.Check(t, c.Client.PromoteMember(t.Context(), "n3"))
	c.AwaitMember(third, true)

	// A leader that loses its vote, or its place, first hands over.
	fibtest.Check(t, c.Client.TransferLeadership(t.Context(), "n2"))
	fibtest.Check(t, c.Client.DemoteMember(t.Context(), "n2"))
	c.AwaitMember(second, false)
	fibtest.Check(t, c.Client.TransferLeadership(t.Context(), "n1"))
	fibtest.Check(t, c.Client.RemoveMember(t.Context(), "n1"))
	labtest.Refused(t, c.Fault(first), nil, "n1 was removed")
	labtest.Refused(t, c.Client.RemoveMember(t.Context(), "n3"), client.ErrUnsafe, "no quorum")
	c.Verify(2)

	fibtest.Check(t, first.Start())
	labtest.Refused(t, c.Fault(first), nil, "n1 was removed")
	c.Stop(second)
	labtest.Refused(t, c.Client.PromoteMember(t.Context(), "n2"), client.ErrUnsafe, "does not answer")
}

func TestTransferThroughAFollowerHappensOnce(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	for range 8 {
		old := c.Leader()
		asked := c.Followers()[0]
		fibtest.Check(t, c.Dial(asked.Config.Address).TransferLeadership(t.Context(), ""))
		if c.Head(); c.Leader() == old {
			t.Fatalf("%s leads again", old.Config.ID)
		}
	}
}

func TestAddressChanges(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 3} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			t.Parallel()
			c := labtest.Start(t, size, nil)
			c.Churn(1)
			moved := c.Leader()
			c.Stop(moved)
			moved.Config.Address = fibtest.Must(lab.FreeAddress())
			c.Restart(moved)
			c.AwaitMember(moved, true)
			c.Client = c.Dial(moved.Config.Address)
			c.Verify(size)
		})
	}
}

func TestReplacedDiskEarnsItsVoteAgain(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	c.Churn(3)
	wiped, others := c.Leader(), c.Followers()
	c.Stop(c.Nodes...)
	fibtest.Check(t, errors.Join(os.RemoveAll(wiped.Config.Dir), wiped.Start(), others[0].Start()))

	// The one survivor may lack commits that only the old disk and the third node had.
	impatient := fibtest.Must(client.New(client.Options{Servers: []string{others[0].Config.Address}, Timeout: 1}))
	_, err := impatient.Status(t.Context(), client.Read{})
	labtest.Refused(t, err, client.ErrUnavailable, "no leader")

	c.Restart(others[1])
	c.Await("the promotion", func() bool { return strings.Contains(c.Logs(), `"promoted to voter" in=`+wiped.Config.ID) })
	c.AwaitMember(wiped, true)
	if c.Verify(3); c.Head().Number != 3 {
		t.Fatalf("the head is %d", c.Head().Number)
	}
}

func TestJoinUnderATakenID(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	twin := fibtest.Must(c.NewNode())
	twin.Config.ID, twin.Config.Join = "n1", c.Addresses()[:1]
	fibtest.Check(t, twin.Start())
	labtest.Refused(t, c.Fault(twin), nil, "member n1 is running")
}

func TestLimitOnMembers(t *testing.T) {
	config := node.Config{Dir: "n0", ID: "n0"}
	for i := range node.MaxMembers + 1 {
		config.Peers = append(config.Peers, node.Member{ID: fmt.Sprint("n", i)})
	}
	labtest.Refused(t, config.Check(), nil, "at most 64 members")
}

func TestRecoveryFromALostQuorum(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	last := c.Churn(5)
	before := fibtest.Must(c.Client.Status(t.Context(), client.Read{}))
	survivor, lost := c.Leader(), c.Followers()
	c.Stop(c.Nodes...)
	fibtest.Must(node.Recover(t.Context(), survivor.Config.Dir))
	survivor.Config.Peers = nil
	c.Restart(survivor)
	after := fibtest.Must(c.Client.Status(t.Context(), client.Read{}))
	if after.Cluster != before.Cluster || after.Epoch == before.Epoch || len(after.Nodes) != 1 || after.Tables[0].Digest != last.Digest {
		t.Fatalf("got %+v after %+v", after, before)
	}

	// Old members that come back are refused, and with empty folders they join.
	fibtest.Check(t, lost[0].Start())
	c.Await("the refusal", func() bool { return strings.Contains(c.Logs(), "another cluster or epoch") })
	c.Stop(lost[0])
	for _, n := range lost {
		fibtest.Check(t, os.RemoveAll(n.Config.Dir))
		n.Config.Peers, n.Config.Join = nil, []string{survivor.Config.Address}
		c.Restart(n)
		c.AwaitMember(n, true)
	}
	c.Churn(1)
	c.Verify(3)
}

func TestAnotherClustersPeersAndDataAreRefused(t *testing.T) {
	t.Parallel()
	c, other := labtest.Start(t, 3, nil), labtest.Start(t, 1, nil)
	c.Churn(1)
	foreign := other.Churn(9)
	absent, stranger := c.Nodes[0], other.Nodes[0]
	c.Stop(absent)
	other.Stop(stranger)

	// The stranger has the member's id and address.
	stranger.Config.Address = absent.Config.Address
	other.Restart(stranger)
	c.Await("the refusal", func() bool { return strings.Contains(c.Logs(), "another cluster or epoch") })
	c.Await("the warning", func() bool { return strings.Contains(other.Logs(), "start with --join") })
	c.Table = c.On(c.Nodes[1])
	if own := c.Churn(1); own.Version != 2 || fibtest.Must(other.On(stranger).Version(t.Context(), client.Read{})).Digest != foreign.Digest {
		t.Fatal("the clusters have mixed")
	}

	other.Stop(stranger)
	fibtest.Check(t, os.Rename(filepath.Join(stranger.Config.Dir, "state.db"), filepath.Join(absent.Config.Dir, "state.db")))
	labtest.Refused(t, absent.Start(), nil, "another cluster or epoch")
}
