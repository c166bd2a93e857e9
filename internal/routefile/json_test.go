package routefile_test

import (
	"strings"
	"testing"
)

var jsonTables = []struct{ input, want string }{
	{"[]", ""},
	{`[{"group":"g","action":"dev e","version":1},` + "\n" + `{"prefix":"::/0","action":"group g","source":"frr"}]`, "group g dev e\n::/0 group g"},
	{"\ufeff" + `{"Prefix":"::\/0","NextHop":"fe80::1","note":"}\"{"}` + "\r\n\r\n" + `{"prefix":"::/0","nexthop":"e","weight":2}`, "::/0 nexthop dev e weight 2 nexthop via fe80::1"},
	{`{"network":"10.0.0.0","length":8,"nexthops":["192.0.2.1",{"dev":"e"}],"metric":null}`, "10.0.0.0/8 nexthop dev e nexthop via 192.0.2.1"},
	// Two runs of ip -j, in which the first of equal routes wins.
	{`[{"dst":"default","via":{"family":"inet6","host":"fe80::1"},"dev":"e","flags":["onlink"]}]` + "\n" +
		`[{"dst":"default","dev":"e","pref":"medium"},{"dst":"default","dev":"f","pref":"medium"}]`, "0.0.0.0/0 via fe80::1 dev e onlink\n::/0 dev e"},
	{`[{"dst":"::1","dev":"e"},{"dst":"::2","encap":"mpls","dst":"100","dev":"e","table":"7"}]`, "::1/128 dev e"},
}

func TestJSON(t *testing.T) {
	for _, c := range jsonTables {
		checkTable(t, c.input, c.want)
	}
}

func TestBadJSONIsRefusedByLine(t *testing.T) {
	const good = `{"prefix":"::1","action":"dev e"}`
	for input, want := range map[string]string{
		"[\n" + good + ",\n":                                              "f:3: the JSON is cut short",
		good + "\n" + good[:20]:                                           "f:2: the JSON is cut short",
		"[{\n\"prefix\": nope}]":                                          "f:2: it is not valid JSON",
		`["::/0 dev e"]`:                                                  `f:1: unexpected "\"": JSON must be an array of objects`,
		`{"routes":[` + good + `]}`:                                       `f:1: object 1: "routes" is an unknown list`,
		`{"prefix":"::1","prefix":"::2","dev":"e"}`:                       `f:1: object 1: the keys "prefix" and "prefix" mean the same`,
		`{"prefix":"::1","nexthop":true}`:                                 `f:1: object 1: "nexthop": unexpected value true`,
		`{"prefix":"::1","nexthop":3221225985000}`:                        `f:1: object 1: "3221225985000" is no next hop`,
		`{"dst":"::1","type":"2","dev":"e"}`:                              `f:1: object 1: "2" is no type of route`,
		`{"dst":"::1","nexthops":[{"encap":"mpls","dst":"5"}]}`:           `f:1: object 1: "encap" cannot be held`,
		`{"dst":"::1","nexthops":[{"ip":"fe80::1","dev":"e"}]}`:           `f:1: object 1: "nexthops": a next hop has`,
		`{"a":"` + strings.Repeat("x", 1<<20):                             "f:1: the object is longer than the limit of 256 KiB",
		`{"prefix":"x"}` + "\n" + good + "\n" + `{"prefix":"::2"}` + "\n": "f:1: object 1: \"x\" is not an IP address\nf:3: object 3: the next hop is missing",
	} {
		checkRefused(t, readTable, input, want)
	}
	checkRefused(t, readChanges, good, "f: JSON holds a table, not changes")
}
