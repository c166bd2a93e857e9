package netlink

import (
	"fmt"
	"os"
	"testing"

	"github.com/fibstore/fibstore/export/kernel/internal/routertest"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/netnstest"
)

func TestPacketsCrossARealCard(t *testing.T) {
	const binary = "FIBSTORE_TEST_BINARY"
	if !netnstest.Inside() {
		t.Parallel()
		netnstest.Rerun(t, binary+"="+fibtest.Must(fleet.Build(t.TempDir())))
		return
	}
	r := routertest.Start(t, os.Getenv(binary), "netlink")
	r.CheckForwarding()
	r.Refused("the kernel refused it", "add 100.64.0.0/10 via 172.16.0.1")
	r.CannotStart(false, "CAP_NET_ADMIN")
	r.CannotStart(true, "another card keeps routing table 254")

	r.Card.IP("link set dev east1 down", "link set dev east1 up") // the kernel drops the link's routes
	for _, to := range append(routertest.Far[:], routertest.Steady[:]...) {
		fibtest.Eventually(t, func() error {
			if got := r.Outcome(routertest.Packet{To: to}); got != "east1" {
				return fmt.Errorf("after the link came back, %s gets %s", to, got)
			}
			return nil
		})
	}
	r.CheckNoLoss(100)
}
