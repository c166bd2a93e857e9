package routefile_test

import (
	"compress/gzip"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
	"github.com/fibstore/fibstore/internal/routefile/mrt"
)

func gunzipShared(t *testing.T, name string) string {
	return string(fibtest.Must(io.ReadAll(fibtest.Must(gzip.NewReader(strings.NewReader(readShared(t, name)))))))
}

// eventLog is a sink that keeps every peer's events.
type eventLog []mrt.Event

func (*eventLog) Wants(mrt.Peer) bool { return true }

func (l *eventLog) Take(event mrt.Event) {
	if event.Kind != mrt.NewDump {
		*l = append(*l, event)
	}
}

// replayLines is the plain way to get each peer's routes from bgpdump -m. The
// samples' paths to one prefix share a next hop, so it need not rank them.
func replayLines(text string) map[string]map[string]string {
	peers := map[string]map[string]string{}
	for line := range strings.Lines(text) {
		f := strings.Split(strings.TrimSpace(line), "|")
		if strings.HasSuffix(f[0], "_AP") {
			f = slices.Delete(f, 6, 7)
		}
		if peers[f[3]] == nil || f[2] == "STATE" && f[5] == "6" {
			peers[f[3]] = map[string]string{}
		}
		switch {
		case f[2] == "W":
			delete(peers[f[3]], f[5])
		case f[2] != "STATE":
			peers[f[3]][f[5]] = "via " + strings.Replace(f[8], "255.255.255.255", f[3], 1)
		}
	}
	return peers
}

func routesOf(edits []fib.Edit) map[string]string {
	routes := map[string]string{}
	for _, edit := range fibtest.NewReference(edits...).Edits() {
		routes[edit.Prefix.String()] = edit.Action.String()
	}
	return routes
}

func TestRealMRTAgreesWithBGPDump(t *testing.T) {
	// The numbers are of multicast routes, which bgpdump -m prints as if they were unicast.
	for name, multicast := range map[string]int{
		"addpath-ipv4": 0, "addpath-ipv6": 0, "long-withdrawal": 0, "ris-20020722-bview-tabledump-v1": 0,
		"ris-updates-20070211.0141": 151, "ris-updates-20160811.1600": 0,
	} {
		t.Run(name, func(t *testing.T) {
			data := gunzipShared(t, "mrt/"+name+".mrt.gz")
			var events, fromLine eventLog
			records, lines := mrt.Decoder{Sink: &events}, mrt.Decoder{Sink: &fromLine}
			records.Read(strings.NewReader(data), func(_ int64, err error) bool { fibtest.Check(t, err); return true })
			var matched strings.Builder
			var unmatched []string
			for line := range strings.Lines(gunzipShared(t, "mrt/expected/"+name+".mrt.txt.gz")) {
				fromLine = fromLine[:0]
				if fibtest.Check(t, lines.ReadLine(line)); len(events) > 0 && slices.Equal(events[:1], fromLine) {
					events = events[1:]
					matched.WriteString(line)
				} else {
					unmatched = append(unmatched, line)
				}
			}
			if len(events) > 0 || len(unmatched) != multicast || records.Foreign != multicast {
				t.Fatalf("%d events have no line, %d records were left out, and %d lines have no event: %.1000s",
					len(events), records.Foreign, len(unmatched), strings.Join(unmatched, ""))
			}
			checkViews(t, data, matched.String())
		})
	}
}

func checkViews(t *testing.T, data, text string) {
	peers, most := replayLines(text), 0
	for peer, want := range peers {
		if most = max(most, len(want)); len(want) == 0 || netip.MustParseAddr(peer).IsUnspecified() {
			continue
		}
		for _, read := range []reader{routefile.ReadTable, routefile.ReadChanges} {
			if got := routesOf(fibtest.Must(read(strings.NewReader(data), routefile.Options{Peer: peer})).Edits); !maps.Equal(got, want) {
				t.Fatalf("peer %s has %d routes, which differ from bgpdump's %d", peer, len(got), len(want))
			}
			if strings.HasPrefix(text, "TABLE_DUMP") {
				break
			}
		}
	}
	largest := fibtest.Must(readTable(data))
	if len(largest.Edits) != most || !slices.Equal(largest.Edits, fibtest.Must(readTable(text)).Edits) {
		t.Errorf("%s: %d routes, want %d and the same from the text", largest.Notes, len(largest.Edits), most)
	}
}

func TestReplayingASessionGivesItsTable(t *testing.T) {
	f := fibtest.Must(readTable(readShared(t, "mrt/pch-as3856-20151023-fulltable-et.mrt.gz")))
	if !slices.Equal(f.Edits, fibtest.SharedTable(t, "pch-2015")) {
		t.Error("the replay differs from pch-2015")
	}
}

func TestWhatDaemonsAndRouteViewsWrite(t *testing.T) {
	for name, want := range map[string]string{
		"daemons/bird-mrtdump_bgp.mrt":                "3 routes, to 172.17.2.0/24 via 192.168.0.10",
		"daemons/bird-mrtdump_rib.mrt":                "3 routes, to 172.17.2.0/24 via 192.168.0.10",
		"daemons/bird_bgp.mrt":                        "4 routes, to 192.168.16.0/24 via 192.168.0.10",
		"daemons/openbgpd_rib_table-v2.mrt":           "21 routes, to 2001:db8:0:6::/64 via 2001:db8:0:1::10",
		"daemons/quagga_bgp.mrt":                      "6 routes, to fd01:1:2::/64 via ::ffff:192.168.0.10",
		"daemons/quagga_rib.mrt":                      "6 routes, to fd01:1:2::/64 via ::ffff:192.168.0.10",
		"routeviews-updates-20260222.1530-et.mrt.bz2": "2792 routes",
		"routeviews6-20151101-rib-head.mrt.bz2":       "6321 routes",
	} {
		edits := fibtest.Must(readTable(readShared(t, "mrt/"+name))).Edits
		if got := fmt.Sprintf("%d routes, to %s", len(edits), listing(edits[len(edits)-1:])); !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
	checkRefused(t, readTable, readShared(t, "mrt/daemons/openbgpd_rib_table-mp.mrt"), "f: byte 0: BGP4MP subtype 2 is deprecated")
}
