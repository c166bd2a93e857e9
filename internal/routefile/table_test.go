package routefile_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
)

type reader func(io.Reader, routefile.Options) (*routefile.File, error)

func (read reader) text(input string) (*routefile.File, error) {
	return read(strings.NewReader(input), routefile.Options{Name: "f"})
}

var readTable, readChanges = reader(routefile.ReadTable).text, reader(routefile.ReadChanges).text

// listing prints a table as the routes command does.
func listing(edits []fib.Edit) string {
	var lines []string
	for _, edit := range edits {
		if edit.Group != "" {
			lines = append(lines, fib.Group{Name: edit.Group, Action: edit.Action}.String())
		} else {
			lines = append(lines, fib.Route{Prefix: edit.Prefix, Action: edit.Action}.String())
		}
	}
	return strings.Join(lines, "\n")
}

func checkTable(t *testing.T, input, want string) {
	t.Helper()
	if f, err := readTable(input); err != nil {
		t.Errorf("%.200q: %v", input, err)
	} else if got := listing(f.Edits); got != want {
		t.Errorf("%.200q:\ngot  %q\nwant %q", input, got, want)
	}
}

func checkRefused(t *testing.T, read func(string) (*routefile.File, error), input, want string) {
	t.Helper()
	if f, err := read(input); f != nil || err == nil || !strings.HasPrefix(err.Error(), want) {
		t.Errorf("%.200q:\ngot  %v\nwant %s", input, err, want)
	}
}

var tables = []struct{ input, want string }{
	{"", ""},
	{"# note\n\n10.0.0.0/8 via 192.0.2.1 # why", "10.0.0.0/8 via 192.0.2.1"},
	{"::/0 local\n10.0.0.0/8 group g\ngroup g 192.0.2.1", "group g via 192.0.2.1\n10.0.0.0/8 group g\n::/0 local"},
	{"blackhole 10.0.0.0/8\nunreachable ::1 dev lo error -101", "10.0.0.0/8 blackhole\n::1/128 unreachable"},
	{"broadcast 10.0.0.1 dev e\nanycast ::1 dev e\nmulticast ff00::/8 dev e", "10.0.0.1/32 local\n::1/128 local\nff00::/8 local"},
	{"unicast 10.0.0.0/8 dev e table main proto bgp src 10.0.0.1 mtu lock 1400 linkdown", "10.0.0.0/8 dev e"},
	{"10.0.0.0/8 dev lock onlink", "10.0.0.0/8 dev lock onlink"},

	// The family of "default".
	{"default via 192.0.2.1\ndefault via fe80::1", "0.0.0.0/0 via 192.0.2.1\n::/0 via fe80::1"},
	{"default via inet6 fe80::1 dev e", "0.0.0.0/0 via fe80::1 dev e"},
	{"default dev inet6\n::1 local", "::/0 dev inet6\n::1/128 local"},
	{"default dev e pref medium\n10.0.0.1 local", "10.0.0.1/32 local\n::/0 dev e"},
	{"default dev e src 10.0.0.1\n::1 local", "0.0.0.0/0 dev e\n::1/128 local"},

	{"unreachable default\n10.0.0.1 local\n::1 dev e pref medium", "0.0.0.0/0 unreachable\n10.0.0.1/32 local\n::1/128 dev e"},

	// Letter case, colours, netmasks and comments.
	{"DEFAULT VIA INET6 FE80::1 DEV Eth0 ONLINK\nBLACKHOLE 10.0.0.0/255.0.0.0", "0.0.0.0/0 via fe80::1 dev Eth0 onlink\n10.0.0.0/8 blackhole"},
	{"\x1b[35m10.0.0.0/8 \x1b[0mdev \x1b[1;36me \x1b[0m", "10.0.0.0/8 dev e"},
	{"; IP-ASN32-DAT file\n; Prefixes : 1\n;\n10.0.0.0/8\t64500", "10.0.0.0/8 dev 64500"},

	// Lines for ip -batch.
	{"route add ::/0 dev e\nroute replace ::/0 dev f\nroute add ::/0 dev g metric 9", "::/0 dev f"},
	{"#fibstore: group set g dev e\nroute add ::/0 dev e #fibstore: group g\n# route add ::1 dev e #fibstore: group g", "group g dev e\n::/0 group g"},

	// Continuations.
	{"10.0.0.0/8 \\\n via 192.0.2.1 \\ # why\n dev e", "10.0.0.0/8 via 192.0.2.1 dev e"},
	{"::/0 metric 1\n\tnexthop dev f weight 2 \n\tnexthop dev e weight 1", "::/0 nexthop dev e nexthop dev f weight 2"},
	{"::/0 \\\tnexthop dev e \\\tnexthop dev f", "::/0 nexthop dev e nexthop dev f"},
	{"::/0 nhid 1 dev e\n\tnh_info id 1 dev e scope link", "::/0 dev e"},
	{"::/0 nhid 3\n\tnh_info id 3 group 1/2\n\tnexthop dev e\n\tnexthop dev f", "::/0 nexthop dev e nexthop dev f"},

	// Repeats.
	{"::/0 dev a metric 20\n::/0 dev c metric 3\n::/0 dev b metric 3", "::/0 dev c"},
	{"::/0 f\n::/0 e\n::/0 f", "::/0 nexthop dev e nexthop dev f"},

	// Two columns.
	{"::1,e\n::2;e;\n,,\n::3\te\n\"::4\", \"e\"", "::1/128 dev e\n::2/128 dev e\n::3/128 dev e\n::4/128 dev e"},
	{"::1 eth0.100\n::2 ge-0/0/1.0\n::3 eth0:1", "::1/128 dev eth0.100\n::2/128 dev ge-0/0/1.0\n::3/128 dev eth0:1"},
	{"10.0.0.0/8 8\n10.0.0.1 8\n::/0 Blackhole", "10.0.0.0/8 dev 8\n10.0.0.1/32 dev 8\n::/0 blackhole"},
	{"::/0 fe80::1%e", "::/0 via fe80::1 dev e"},
}

func TestTables(t *testing.T) {
	for _, c := range tables {
		checkTable(t, c.input, c.want)
	}
}

func TestBadTablesAreRefusedByLine(t *testing.T) {
	var crowded strings.Builder
	for i := range 513 {
		fmt.Fprintf(&crowded, "::/0 e%d\n", i)
	}
	for _, c := range []struct{ input, want string }{
		{"\n# note\n10.1.2.3/8 e", "f:3: prefix 10.1.2.3/8 has host bits set; the network is 10.0.0.0/8"},
		{"::/0", "f:1: the action is missing"},
		{"::/0 metric 1", "f:1: the action is missing"},
		{"blackhole", "f:1: the prefix is missing"},
		{",192.0.2.1,e", "f:1: the prefix is missing"},
		{"::/0 proto", `f:1: "proto" needs a value`},
		{"::/0 dev e metric -1", `f:1: metric "-1" must be a number`},
		{"::/0 via inetx fe80::1", `f:1: gateway: "inetx" is not`},
		{"blackhole ::/0 via fe80::1", `f:1: unexpected "via" in a blackhole route`},
		{"::/0 192.0.2", `f:1: gateway: "192.0.2" is not`},
		{"::/0 192.0.2.256", `f:1: gateway: "192.0.2.256" is not`},
		{"::/0 2001:db8", `f:1: gateway: "2001:db8" is not`},
		{"::/0 \"e", `f:1: device name "\"e"`},
		{"10.0.0.0,8", `f:1: "8" looks like the rest of the prefix; write 10.0.0.0/8 NEXTHOP`},
		{"2001:db8:: /32", `f:1: "/32" looks like the rest of the prefix`},
		{"10.0.0.0 255.255.0.0", `f:1: "255.255.0.0" looks like the rest of the prefix; write 10.0.0.0/16 NEXTHOP`},
		{"::1 dev e\n#::2\n\tnexthop dev f", `f:1: "nexthop" follows a finished route`},
		{"default dev e", `f:1: "default" could be IPv4 or IPv6`},
		{"::1 e\n10.0.0.1 e\nblackhole default", `f:3: "default" could be IPv4 or IPv6`},
		{"::/0 e\n::/0 blackhole", `f:2: ::/0 is "blackhole" here but "dev e" on line 1`},
		{"group g dev e\ngroup g dev f", "f:2: group g has other next hops on line 1"},
		{"group g blackhole", `f:1: group "g" needs next hops`},
		{"group del core", `f:1: group del: "core" is no next hop`},
		{"add ::/0 dev e", `f:1: "add" starts a change line`},
		{"route del ::/0", "f:1: a table has nothing to delete"},
		{"#fibstore: group set g dev e\nroute add ::/0 dev f #fibstore: group g", `f:2: the comment "#fibstore: group g" names no group that has these next hops`},
		{"::/0 e\n10.0.0.0,,192.0.2.1", "f:2: the cell after 10.0.0.0 is empty"},
		{"0.0.0.0 192.0.2.1", "f:1: 0.0.0.0 needs a length"},
		{"010.0.0.0/8 e", `f:1: address "010.0.0.0" is ambiguous`},
		{"::/0 N/A", `f:1: "N/A" is no next hop`},
		{"::/0 'e'", `f:1: "'e'" is no next hop`},
		{"::/0 192168100200", `f:1: "192168100200" is no next hop; a spreadsheet may have`},
		{"::/0,e\n#REF!,e", "f:2: the first cell holds the spreadsheet error #REF!"},
		{"a\n\x00\x01", `f:1: "a" is not an IP address`},
		{"FIB\x00\x01", "f:1: it is a binary file"},
		{crowded.String(), "f:1: ::/0 has more than the limit of 512 next hops"},
		{"x e\n::1 e\ny e", "f:1: \"x\" is not an IP address\nf:3: \"y\" is not an IP address"},
	} {
		checkRefused(t, readTable, c.input, c.want)
	}
}

func TestReadingStopsAfterTenErrors(t *testing.T) {
	_, err := readTable(strings.Repeat("x\n", 50))
	if want := "f:10: \"x\" is not an IP address\nf: stopped after 10 errors"; !strings.HasSuffix(fmt.Sprint(err), want) {
		t.Error(err)
	}
}

func TestUnsupportedRoutesAreRefusedOrCounted(t *testing.T) {
	for line, what := range map[string]string{
		"10.0.0.0/8 tos 0x10 dev e":       `"tos"`,
		"::/0 from 2001:db8::/32 dev e":   `"from"`,
		"10.0.0.0/8 encap mpls 100 dev e": `"encap"`,
		"throw 10.0.0.0/8":                `"throw"`,
	} {
		input := "::1 e\n::1 f\n::2 dev e\n::2 dev f\n::2 dev g\n" + line
		checkRefused(t, readTable, input, "f:6: "+what+" cannot be held in a table; --skip-unsupported")
		f := fibtest.Must(routefile.ReadTable(strings.NewReader(input), routefile.Options{SkipUnsupported: true}))
		if got := [4]int{len(f.Edits), f.Multipath, f.Shadowed, f.Skipped}; got != [4]int{2, 1, 2, 1} {
			t.Errorf("%q: routes, multipath, shadowed and skipped are %v", line, got)
		}
	}
}
