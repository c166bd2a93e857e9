package routertest

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
)

// A Router is a network whose card is a real process, which follows three more.
type Router struct {
	*Network
	Fleet     *fleet.Fleet
	Agent     *fleet.Process
	Client    *client.Client
	Table     client.Table
	dataplane string
}

// Start waits for the cluster, and not for the card.
func Start(t *testing.T, binary, dataplane string) *Router {
	r := &Router{Network: NewNetwork(t), Fleet: &fleet.Fleet{Binary: binary, Dir: t.TempDir()}, dataplane: dataplane}
	t.Cleanup(r.Fleet.Close)
	fibtest.Check(t, r.Fleet.Found(t.Context(), 3))
	r.Agent = fibtest.Must(r.Fleet.AddCard("--dataplane", dataplane))
	r.Client = fibtest.Must(client.New(client.Options{Servers: r.Fleet.Addresses(), Timeout: patience}))
	r.Table = r.Client.Table("")
	t.Cleanup(func() {
		if r.Client.Close(); t.Failed() {
			t.Logf("the card's log:\n%s", r.Agent.Log())
		}
	})
	return r
}

// Commit makes change lines one version, and does not wait for the card.
func (r *Router) Commit(lines ...string) (version uint64) {
	r.t.Helper()
	result, err := r.Table.Apply(r.t.Context(), fibtest.Changes(lines...), client.Write{})
	fibtest.Check(r.t, err)
	return result.Version
}

// Write is Commit, and waits until the version is live.
func (r *Router) Write(lines ...string) (version uint64) {
	r.t.Helper()
	version = r.Commit(lines...)
	r.Await(version)
	return version
}

// Await waits until the card answers from a version, and returns its action for Steady.
func (r *Router) Await(version uint64) (action string) {
	r.t.Helper()
	fibtest.Eventually(r.t, func() error {
		live, actions, err := r.Client.LookupOnCard(r.t.Context(), r.Agent.Address, []netip.Addr{netip.MustParseAddr(Steady[0])})
		if err != nil || live != version {
			return errors.Join(err, fmt.Errorf("the card has version %d, not %d", live, version))
		}
		action = actions[0].String()
		return nil
	})
	return action
}

// Rollback waits until the new version is live.
func (r *Router) Rollback(to uint64) (version uint64) {
	r.t.Helper()
	result, err := r.Table.Rollback(r.t.Context(), strconv.FormatUint(to, 10), client.Write{})
	fibtest.Check(r.t, err)
	r.Await(result.Version)
	return result.Version
}

// Refused commits what the card must not take, checks that `fibstore cards` says
// why and that Far is still reached by east1, and rolls back.
func (r *Router) Refused(reason string, lines ...string) {
	r.t.Helper()
	good := r.Commit(append(lines, "replace 198.51.100.0/24 via 10.0.3.2", "replace 2001:db8:b::/48 via fd00:3::2")...) - 1
	fibtest.Eventually(r.t, func() error {
		listing, err := r.Fleet.Run(r.t.Context(), nil, "cards")
		if err == nil && !strings.Contains(string(listing), reason) {
			err = fmt.Errorf("cards does not show %q:\n%s", reason, listing)
		}
		return err
	})
	r.Await(good)
	r.ExpectFar("east1", "east1")
	r.Rollback(good)
}

// CannotStart runs another card, without CAP_NET_ADMIN unless privileged, which must fail with this reason.
func (r *Router) CannotStart(privileged bool, reason string) {
	r.t.Helper()
	line := []string{r.Fleet.Binary, "card", "--name", "other", "--state", r.t.TempDir(), "--server", r.Fleet.Addresses()[0], "--dataplane", r.dataplane}
	if !privileged {
		line = append([]string{"setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"}, line...)
	}
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, line[0], line[1:]...)
	if output, err := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), reason) {
		r.t.Errorf("want a failure with %q; got %v: %s", reason, err, output)
	}
}
