package fib

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
)

var actions = []struct{ input, text, binary string }{
	{"blackhole", "blackhole", "02"},
	{"unreachable", "unreachable", "03"},
	{"prohibit", "prohibit", "04"},
	{" local\t", "local", "05"},
	{"group core", "group core", "06 636f7265"},
	{"via 192.0.2.1", "via 192.0.2.1", "01 01 c0000201"},
	{"dev nexthop", "dev nexthop", "01 04 07 6e657874686f70"},
	{"onlink dev e weight 9 via inet 192.0.2.1", "via 192.0.2.1 dev e onlink", "01 0d c0000201 01 65"},
	{"via inet6 FE80::1%e", "via fe80::1 dev e", "01 06 fe800000000000000000000000000001 01 65"},
	{"via ::ffff:192.0.2.1", "via ::ffff:192.0.2.1", "01 02 00000000000000000000ffffc0000201"},
	{"nexthop dev e nexthop dev e", "dev e", "01 04 01 65"},
	{"nexthop dev f nexthop dev e nexthop dev f weight 2", "nexthop dev e nexthop dev f weight 3", "01 04 01 65 14 01 66 03"},
	{"nexthop via 192.0.2.1 weight 300 nexthop dev e", "nexthop dev e nexthop via 192.0.2.1 weight 300", "01 04 01 65 11 c0000201 ac02"},
}

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func checkError(t *testing.T, input any, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || len(err.Error()) > 300) {
		t.Errorf("%.80v: got error %.400v, want %q", input, err, want)
	}
}

func TestActionForms(t *testing.T) {
	for _, c := range actions {
		a, err := ParseAction(c.input)
		if err != nil || a.String() != c.text || string(a.Bytes()) != string(unhex(c.binary)) {
			t.Errorf("%q: got %q, % x, %v; want %q, %s", c.input, a, a.Bytes(), err, c.text, c.binary)
		}
	}
}

func TestBadActionTextIsRefused(t *testing.T) {
	long := strings.Repeat("x", 1000)
	for input, want := range map[string]string{
		"":                                    "the action is missing",
		"no route":                            `unexpected "no"`,
		"blackhole " + long:                   `after "blackhole"`,
		"group":                               "takes one name",
		"group -x":                            `group name "-x"`,
		"via":                                 `"via" needs a value`,
		"via " + long:                         "is not an IP address",
		"via 0.0.0.0":                         "is no gateway",
		"via 192.0.2.01":                      "leading zero",
		"via 192.0.2.1 via 192.0.2.2":         "given twice",
		"via 192.0.2.1 nexthop dev e":         "follows a finished route",
		"via fe80::1%e dev f":                 "two devices",
		"nexthop dev e nexthop":               "needs a gateway or a device",
		"dev e weight 0":                      "from 1 to 65535",
		"dev e weight 65536":                  "from 1 to 65535",
		"dev a,b":                             "device name",
		"dev \x1b[0m":                         `device name "\x1b[0m"`,
		"dev " + long[:65]:                    "at most 64 bytes",
		strings.Repeat("nexthop dev e ", 513): "1 to 512 next hops, not 513",
		"nexthop dev e weight 65535 nexthop dev e": "add up to more than 65535",
	} {
		a := Local()
		_, err := ParseAction(input)
		checkError(t, input, err, want)
		if a.UnmarshalText([]byte(input)) != nil && a != Local() {
			t.Errorf("%q: a failed UnmarshalText left %q", input, a)
		}
	}
}

func TestBadActionBytesAreRefused(t *testing.T) {
	for input, want := range map[string]string{
		"00":                          "unknown kind 0",
		"07":                          "unknown kind 7",
		"02 00":                       "canonical",
		"06":                          "group name",
		"01":                          "not 0",
		"01 00":                       "needs a gateway or a device",
		"01 01 c000":                  "cut short",
		"01 21 c0000201":              "canonical", // a reserved flag
		"01 03 c0000201":              "canonical", // both families
		"01 11 c0000201 02":           "canonical", // a lone hop's weight
		"01 04 8100 65":               "canonical", // a padded varint
		"01 04 01 66 04 01 65":        "canonical", // out of order
		"01 04 01 65 14 01 66 808004": "canonical", // weight 65,536
	} {
		checkError(t, input, new(Action).UnmarshalBinary(unhex(input)), want)
	}
}

func TestActionParts(t *testing.T) {
	hop := NextHop{Gateway: netip.MustParseAddr("192.0.2.1"), Device: "e", Weight: 1, Onlink: true}
	forward, _ := Forward(hop)
	group, _ := ToGroup("core")
	if hops := forward.NextHops(); len(hops) != 1 || hops[0] != hop || forward.Kind() != KindForward || forward.Group() != "" {
		t.Errorf("%q has the next hops %v", forward, hops)
	}
	if group.Kind() != KindGroup || group.Group() != "core" || group.NextHops() != nil {
		t.Errorf("%q names the group %q", group, group.Group())
	}
	if zero := (Action{}); !zero.IsZero() || zero.Kind() != KindNone || zero.String() != "no route" {
		t.Errorf("the zero action is %q", zero)
	}
}

func checkRoundTrips(t *testing.T, a Action) {
	t.Helper()
	var fromText, fromBinary Action
	text, _ := a.MarshalText()
	if err := fromText.UnmarshalText(text); err != nil || fromText != a {
		t.Errorf("%q comes back from text as %q, %v", a, fromText, err)
	}
	if err := fromBinary.UnmarshalBinary(a.Bytes()); err != nil || fromBinary != a {
		t.Errorf("%q comes back from bytes as %q, %v", a, fromBinary, err)
	}
}

func FuzzActionText(f *testing.F) {
	for _, c := range actions {
		f.Add(c.input)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if a, err := ParseAction(text); err == nil {
			checkRoundTrips(t, a)
		}
	})
}

func FuzzActionBinary(f *testing.F) {
	f.Add([]byte{})
	for _, c := range actions {
		f.Add(unhex(c.binary))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var a Action
		if a.UnmarshalBinary(data) == nil {
			checkRoundTrips(t, a)
		}
	})
}
