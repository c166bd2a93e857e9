package routefile_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
)

// These build MRT records for the cases that the real dumps lack.

func be16(n int) string        { return string(binary.BigEndian.AppendUint16(nil, uint16(n))) }
func be32(n int) string        { return string(binary.BigEndian.AppendUint32(nil, uint32(n))) }
func ip(text string) string    { return string(netip.MustParseAddr(text).AsSlice()) }
func sized(data string) string { return be16(len(data)) + data }

func nlri(text string) string {
	prefix := netip.MustParsePrefix(text)
	return string([]byte{byte(prefix.Bits())}) + string(prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8])
}

func record(time, kind, subtype int, body string) string {
	return be32(time) + be16(kind) + be16(subtype) + be32(len(body)) + body
}

func attribute(flags, kind byte, value string) string {
	return string([]byte{flags, kind, byte(len(value))}) + value
}

func via(gateway string) string { return attribute(0x40, 3, ip(gateway)) }
func localPref(n int) string    { return attribute(0x40, 5, be32(n)) }
func reach(value string) string { return attribute(0x80, 14, value) }

// fromPeer is a BGP4MP record of peer 192.0.2.1, AS64500.
func fromPeer(time, subtype int, body string) string {
	return record(time, 16, subtype, be32(64500)+be32(64499)+be16(0)+be16(1)+ip("192.0.2.1")+ip("192.0.2.254")+body)
}

const plainUpdate, addPathUpdate = 4, 9

func update(time, subtype int, withdrawn, attributes, announced string) string {
	body := sized(withdrawn) + sized(attributes) + announced
	return fromPeer(time, subtype, strings.Repeat("\xff", 16)+be16(19+len(body))+"\x02"+body)
}

// twoSessions lists an IPv4 and an IPv6 session of AS64500.
var twoSessions = record(1, 13, 1, be32(1)+sized("")+be16(2)+"\x02"+be32(1)+ip("192.0.2.1")+be32(64500)+"\x03"+be32(1)+ip("2001:db8::1")+be32(64500))

func ribEntry(subtype int, prefix string, peer int, attributes string) string {
	return record(1, 13, subtype, be32(0)+nlri(prefix)+be16(1)+be16(peer)+be32(0)+sized(attributes))
}

var (
	linkLocalPair = "\x20" + ip("2001:db8::9") + ip("fe80::9")
	tenViaNine    = update(1, plainUpdate, "", via("192.0.2.9"), nlri("10.0.0.0/8"))

	mrtTables = []struct{ input, want string }{
		{twoSessions + ribEntry(4, "2001:db8::/32", 1, reach(linkLocalPair)), "2001:db8::/32 via 2001:db8::9"},
		{twoSessions + ribEntry(4, "2001:db8::/32", 1, reach("\x00\x02\x01"+linkLocalPair+"\x00"+nlri("2001:db8::/32"))), "2001:db8::/32 via 2001:db8::9"},
		{twoSessions + ribEntry(4, "2001:db8::/32", 1, reach("\x20"+ip("::")+ip("fe80::9"))), "2001:db8::/32 via fe80::9"},
		{twoSessions + ribEntry(2, "10.0.0.0/8", 1, reach("\x10"+ip("2001:db8::9"))), "10.0.0.0/8 via 2001:db8::9"},
		{twoSessions + ribEntry(2, "10.0.0.0/8", 0, via("192.0.2.9")) + twoSessions + ribEntry(2, "11.0.0.0/8", 0, via("192.0.2.9")), "11.0.0.0/8 via 192.0.2.9"},
		{twoSessions + ribEntry(2, "11.0.0.0/8", 0, via("192.0.2.9")) + tenViaNine, "10.0.0.0/8 via 192.0.2.9\n11.0.0.0/8 via 192.0.2.9"},
		{record(1, 12, 2, be32(0)+ip("2001:db8::")+"\x20\x01"+be32(0)+ip("2001:db8::1")+be16(64500)+sized(reach("\x00\x02\x01"+linkLocalPair+"\x00"))), "2001:db8::/32 via 2001:db8::9"},
		{update(1, plainUpdate, "", via("192.0.2.9"), nlri("0.0.0.0/0")+nlri("10.0.0.0/24")), "0.0.0.0/0 via 192.0.2.9\n10.0.0.0/24 via 192.0.2.9"},
		{update(1, plainUpdate, "", reach("\x00\x01\x01\x10"+ip("2001:db8::9")+"\x00"+nlri("10.0.0.0/8")), ""), "10.0.0.0/8 via 2001:db8::9"},
		// Read as plain prefixes, this would be three default routes, a /1 and 8.0.0.0/8.
		{update(1, plainUpdate, "", via("192.0.2.9"), be32(1)+nlri("8.8.0.0/24")), "8.8.0.0/24 via 192.0.2.9"},
		// A time in April 2005 starts as bzip2 does.
		{"BZh9" + tenViaNine[4:], "10.0.0.0/8 via 192.0.2.9"},
	}

	pathUpdates = update(1, addPathUpdate, "", via("192.0.2.7")+localPref(100), be32(1)+nlri("10.0.0.0/8")) +
		update(1, addPathUpdate, "", via("192.0.2.8")+localPref(200), be32(2)+nlri("10.0.0.0/8")) +
		update(1, addPathUpdate, "", via("192.0.2.9")+localPref(50), be32(3)+nlri("10.0.0.0/8")) +
		update(2, addPathUpdate, be32(2)+nlri("10.0.0.0/8")+be32(1)+nlri("11.0.0.0/8"), "", "") +
		fromPeer(5, 5, be16(6)+be16(1))
)

func TestMRT(t *testing.T) {
	for _, c := range mrtTables {
		checkTable(t, c.input, c.want)
	}
}

func TestUpdatesFollowTheBestPathUntilTheSessionEnds(t *testing.T) {
	f := fibtest.Must(readChanges(pathUpdates))
	const want = "[replace 10.0.0.0/8 via 192.0.2.7 replace 10.0.0.0/8 via 192.0.2.8 replace 10.0.0.0/8 via 192.0.2.8 " +
		"replace 10.0.0.0/8 via 192.0.2.7 del 11.0.0.0/8 del 10.0.0.0/8]"
	if got := fmt.Sprint(f.Edits); got != want {
		t.Error(got)
	}
	var steps [][2]int
	for _, step := range f.Steps {
		steps = append(steps, [2]int{int(step.Time.Unix()), step.End})
	}
	if !slices.Equal(steps, [][2]int{{1, 3}, {2, 5}, {5, 6}}) {
		t.Error(steps)
	}
}

func TestAnASGivesEachFamilyFromItsOwnSession(t *testing.T) {
	dump := twoSessions + ribEntry(2, "10.0.0.0/8", 0, via("192.0.2.9")) + ribEntry(4, "2001:db8::/32", 1, reach(linkLocalPair))
	for peer, want := range map[string]string{
		"as64500":     "10.0.0.0/8 via 192.0.2.9\n2001:db8::/32 via 2001:db8::9",
		"2001:DB8::1": "2001:db8::/32 via 2001:db8::9",
		"64501":       "f: the file has no peer AS64501; it has 192.0.2.1 (AS64500), 2001:db8::1 (AS64500)",
	} {
		f, err := routefile.ReadTable(strings.NewReader(dump), routefile.Options{Name: "f", Peer: peer})
		if got := fmt.Sprint(err); err != nil && got != want || err == nil && listing(f.Edits) != want {
			t.Errorf("peer %s: got %v, %v", peer, f, err)
		}
	}
	checkRefused(t, readChanges, dump, "f: byte 58: it is a table dump, not updates")
}

func TestAMislabelledRecordInventsNoRoute(t *testing.T) {
	withPathID := be32(0) + nlri("10.0.0.0/8") + be16(1) + be16(0) + be32(0) + be32(1) + sized(via("192.0.2.9"))
	for input, want := range map[string]string{
		record(1, 13, 2, withPathID):                                                                                          "the record is damaged or mislabelled: 11 bytes are left over",
		ribEntry(8, "10.0.0.0/8", 0, via("192.0.2.9")):                                                                        "the record is damaged or mislabelled: a field runs past its end",
		ribEntry(4, "10.0.0.0/8", 0, via("192.0.2.9")):                                                                        "a00::/8 from peer 192.0.2.1 (AS64500): the record is mislabelled",
		ribEntry(2, "2001:db8::/32", 0, reach("\x00\x02\x01"+linkLocalPair+"\x00")):                                           "32.1.13.184/32 from peer 192.0.2.1 (AS64500): the record is mislabelled",
		ribEntry(2, "10.0.0.0/8", 2, via("192.0.2.9")):                                                                        "the route names peer number 2",
		update(1, 1, "", via("192.0.2.9"), nlri("10.0.0.0/8")):                                                                "the record is damaged or mislabelled: 64499 is no address family",
		update(1, plainUpdate, "", via("192.0.2.9"), be32(0x01010000)+nlri("8.8.0.0/16")+be32(0x01010000)+nlri("8.0.0.0/16")): "a message from peer 192.0.2.1 (AS64500): the record",
		record(1, 99, 1, ""):                       "99 is no MRT record type",
		be32(1) + be16(13) + be16(2) + be32(1<<30): "the record claims 1073741824 bytes",
	} {
		checkRefused(t, readTable, twoSessions+input, "f: byte 58: "+want)
	}
	checkRefused(t, readTable, update(1, plainUpdate, "", "", nlri("10.0.0.0/8")), "f: it gives no next hop for 1 route")
}

func TestACutMRTFileIsRefusedWithItsOffset(t *testing.T) {
	for size := 1; size < len(tenViaNine); size++ {
		checkRefused(t, readTable, tenViaNine+tenViaNine[:size], fmt.Sprintf("f: byte %d: the file is cut short, %d bytes into", len(tenViaNine), size))
	}
	// Even where the cut falls between records, or in the checksum.
	packed := gzipped(t, strings.Repeat(tenViaNine, 3))
	for size := 1; size < len(packed); size++ {
		checkRefused(t, readTable, packed[:size], "f:")
	}
}

func TestBadBGPDumpLinesAreRefusedByLine(t *testing.T) {
	const start = "BGP4MP|1|A|192.0.2.1|64500|"
	for line, want := range map[string]string{
		start + "10.0.0.0/8|64500|IGP|192.0.2.1":                "the line is cut short before its local preference",
		start + "24.0.0.0/2|64500|IGP|192.0.2.1|0|0||NAG||":     "prefix 24.0.0.0/2 has host bits set",
		start + "10.0.0.0/8|64500|IGP|192.0.2.300|0|0||NAG||":   `next hop: "192.0.2.300" is not an IP address`,
		"BGP4MP|1|W|192.0.2.1|64500|10.0.0.0":                   "the line is cut short in its prefix",
		"BGP4MP|02/11/07 01:41:00|W|192.0.2.1|64500|10.0.0.0/8": "the time must be a number",
	} {
		checkRefused(t, readTable, "BGP4MP|1|STATE|192.0.2.1|64500|5|6\n"+line, "f:2: "+want)
	}
}

const pathLines = `TABLE_DUMP2_AP|1|B|192.0.2.1|64500|10.0.0.0/8|1|1 2 3|IGP|192.0.2.7|100|0||NAG||
TABLE_DUMP2_AP|1|B|192.0.2.1|64500|10.0.0.0/8|2|(7 8) 1 {2,3}|IGP|192.0.2.8|100|5||NAG||
TABLE_DUMP2_AP|1|B|192.0.2.1|64500|10.0.0.0/8|3|1 2|EGP|192.0.2.9|100|0||NAG||`

func TestTheShortestPathWinsInText(t *testing.T) {
	checkTable(t, pathLines, "10.0.0.0/8 via 192.0.2.8")
}

func TestABGPDumpStopsAtItsLimits(t *testing.T) {
	var peers, paths strings.Builder
	for i := range 1<<16 + 1 {
		fmt.Fprintf(&peers, "BGP4MP|1|W|::1|%d|::/0\n", i)
	}
	for i := range 4097 {
		fmt.Fprintf(&paths, "BGP4MP_AP|1|A|::1|1|::/0|%d|1|IGP|::1|0|0||NAG||\n", i)
	}
	checkRefused(t, readTable, peers.String(), "f:65537: the file has more than the limit of 65536 peers")
	checkRefused(t, readTable, paths.String(), "f:4097: peer ::1 (AS1) has more than the limit of 4096 paths to ::/0")
}
