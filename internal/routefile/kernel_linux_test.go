package routefile_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
)

const (
	kernelGroup  = "nexthop via 192.0.2.2 dev e nexthop via 192.0.2.3 dev e weight 3"
	kernelRoutes = `0.0.0.0/0 GROUP
10.0.0.0/8 via fe80::2 dev e
10.1.0.0/16 nexthop via 198.18.0.1 dev e onlink nexthop via fe80::2 dev f weight 2
10.2.0.0/16 via 198.18.0.1 dev f onlink
10.3.0.1/32 local
10.4.0.0/16 blackhole
10.5.0.0/16 prohibit
192.0.2.0/24 dev e
::/0 unreachable
2001:db8::/32 nexthop via fe80::2 dev e nexthop via fe80::3 dev f weight 4
2001:db8::1/128 dev f`

	// It runs in a network namespace of its own.
	kernelScript = `set -e
ip link add e type veth peer name f
for link in lo e f; do ip link set $link addrgenmode none; ip link set $link up; done
ip addr add 192.0.2.1/24 dev e
ip -batch -
ip route add 10.0.0.0/8 dev e table 100
ip route add 10.4.0.0/16 dev e metric 50
n=0
for options in '' -d -o '-d -o' -s -c -j '-d -j' '-j -p'; do
	n=$((n + 1))
	{ ip $options -4 route; ip $options -6 route; } > both$n
	ip $options route show table all > all$n
done`
)

func TestBatchLinesGoThroughARealKernel(t *testing.T) {
	if exec.Command("unshare", "--map-root-user", "--net", "ip", "link", "add", "type", "veth").Run() != nil {
		fibtest.Missing(t, "iproute2, and leave to make a network namespace")
	}
	edits := fibtest.Must(readTable("group core " + kernelGroup + "\n" + strings.Replace(kernelRoutes, "GROUP", "group core", 1))).Edits
	command := exec.Command("unshare", "--map-root-user", "--net", "sh", "-c", kernelScript)
	command.Dir, command.Stdin = t.TempDir(), strings.NewReader(fibtest.Must(write(routefile.IPBatch, edits, nil)))
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	dumps := fibtest.Must(filepath.Glob(filepath.Join(command.Dir, "*")))
	if len(dumps) != 18 {
		t.Fatal(dumps)
	}
	for _, dump := range dumps {
		checkTable(t, string(fibtest.Must(os.ReadFile(dump))), strings.Replace(kernelRoutes, "GROUP", kernelGroup, 1))
	}
}
