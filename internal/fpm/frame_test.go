package fpm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fpm/fpmtest"
)

// A desk is a feed with no goroutine. It makes a version after every frame, which
// is as often as a real one could.
type desk struct {
	*session
	routes   listing
	versions []string
}

func newDesk() *desk { return deskFor(testConfig("127.0.0.1:1")) } // never dialled

func deskFor(config Config) *desk {
	f := newFeed(config)
	conn, _ := net.Pipe()
	f.begin(f.newSession(conn, 1))
	return &desk{session: f.session, routes: listing{}, versions: []string{""}}
}

func (d *desk) each(in io.Reader, after func()) error {
	for frames := newFrameReader(in); ; after() {
		frame, err := frames.next()
		if err == nil {
			err = d.feed.take(d.session, frame)
		}
		if err != nil {
			return err
		}
	}
}

func (d *desk) read(in io.Reader) error {
	defer d.commit()
	return d.each(in, d.commit)
}

func (d *desk) commit() {
	batch, _ := d.feed.tables[0].take()
	for prefix, action := range batch {
		d.routes.apply(fib.Edit{Prefix: prefix.prefix(), Action: action})
	}
	if text := d.routes.String(); text != d.versions[len(d.versions)-1] {
		d.versions = append(d.versions, text)
	}
}

func TestCapturesCutAtEveryByte(t *testing.T) {
	const before, after = `0.0.0.0/0 via 192.0.2.5 dev eth0
192.0.2.0/24 dev eth0
`, `2001:db8::/64 dev eth0
2001:db8:1::/48 nexthop via 2001:db8::2 dev eth0 nexthop via 2001:db8::3 dev eth0
2001:db8:2::/48 unreachable
fe80::/64 dev eth0`
	for _, name := range []string{"groups", "inline", "groups-reconnect", "inline-reconnect"} {
		t.Run(name, func(t *testing.T) {
			data := fibtest.Must(os.ReadFile(fibtest.SharedFile(t, "fpm/"+name+".bin")))
			want, versions := before+"203.0.113.0/24 blackhole\n"+after, 13
			if strings.HasSuffix(name, "reconnect") {
				want, versions = before+after, 6
			}
			whole := newDesk()
			fibtest.Check(t, same(whole.read(iotest.OneByteReader(bytes.NewReader(data))), io.EOF))
			fibtest.Check(t, same(whole.routes.String(), want))
			fibtest.Check(t, same(len(whole.versions)-1, versions)) // a split frame would make one more

			ends := map[int]bool{0: true}
			for at := 0; at < len(data); ends[at] = true {
				at += int(data[at+2])<<8 | int(data[at+3])
			}
			var atLastEnd []string
			for cut := range len(data) + 1 {
				resumed, ended := newDesk(), newDesk()
				err := resumed.read(io.MultiReader(bytes.NewReader(data[:cut]), bytes.NewReader(data[cut:])))
				if !errors.Is(err, io.EOF) || !slices.Equal(resumed.versions, whole.versions) {
					t.Fatalf("paused at byte %d: %v, with the versions %q", cut, err, resumed.versions)
				}
				wantErr := io.ErrUnexpectedEOF
				if err = ended.read(bytes.NewReader(data[:cut])); ends[cut] {
					wantErr, atLastEnd = io.EOF, whole.versions[:len(ended.versions)]
				}
				if !errors.Is(err, wantErr) || !slices.Equal(ended.versions, atLastEnd) {
					t.Fatalf("ended at byte %d: %v, with the versions %q", cut, err, ended.versions)
				}
			}
		})
	}
}

func patched(data []byte, at int, values ...byte) []byte {
	data = slices.Clone(data)
	copy(data[at:], values)
	return data
}

func TestDamagedFrameChangesNothing(t *testing.T) {
	first, route := frame(add("10.0.0.0/8", via("192.0.2.1"))), add("10.1.0.0/16", via("192.0.2.1"))
	afterDelete := func(message []byte) []byte { return frame(del("10.0.0.0/8"), message) }
	for want, data := range map[string][]byte{
		"not FPM version 1":             []byte("\x16\x03\x01\x02\x00"),
		"-M dplane_fpm_nl":              patched(first, 1, 2),
		"unknown type 9":                patched(first, 1, 9),
		"length of 3 bytes":             {1, 1, 0, 3},
		"4 stray bytes":                 afterDelete(make([]byte, 4)),
		"a message claims 200 bytes":    afterDelete(patched(route, 0, 200)),
		"a message claims 0 bytes":      afterDelete(patched(route, 0, 0)),
		"a route has 2 bytes":           afterDelete(z.Message(rtmNewRoute, []byte{2, 8})),
		"an attribute claims 0 bytes":   afterDelete(patched(route, 28, 0)),
		"10.1.0.0/33 is no prefix":      afterDelete(patched(route, 17, 33)),
		"10.1.0.0/8 is no prefix":       afterDelete(patched(route, 17, 8)),
		"destination has 4 bytes":       afterDelete(patched(route, 16, afInet6)),
		"a gateway has 3 bytes":         afterDelete(patched(route, 44, 7)),
		"a path claims 99 bytes":        afterDelete(patched(add("10.1.0.0/16", via("192.0.2.1"), via("192.0.2.2")), 48, 99)),
		"a next hop has no id":          afterDelete(z.Forget(0)),
		"7 bytes, which is no multiple": afterDelete(patched(group(1, 2), 32, 11)),
	} {
		d := newDesk()
		err := d.read(bytes.NewReader(slices.Concat(first, data)))
		contains(t, err.Error(), fmt.Sprintf("at byte %d:", len(first)), want)
		fibtest.Check(t, same(d.routes.String(), "10.0.0.0/8 via 192.0.2.1 dev eth0"))
	}
}

func TestLargestFrame(t *testing.T) {
	var messages [][]byte
	for i := range (maxFrame - frameHeader - messageHeader) / len(add(nth(0), via("192.0.2.1"))) {
		messages = append(messages, add(nth(i), via("192.0.2.1")))
	}
	d, data := newDesk(), frame(messages...)
	data = frame(data[frameHeader:], z.Message(28, make([]byte, maxFrame-len(data)-messageHeader)))
	fibtest.Check(t, same(len(data), maxFrame))
	fibtest.Check(t, same(d.read(bytes.NewReader(slices.Concat(frame(del(nth(0))), data))), io.EOF))
	fibtest.Check(t, same(len(d.routes), len(messages)))
}

func FuzzFrames(f *testing.F) {
	f.Add(slices.Concat(frame(add("10.0.0.0/8", via("192.0.2.1"), via("fe80::1"))), frame(del("10.0.0.0/8"), add("10.0.0.0/8", via("192.0.2.2")))))
	f.Add(slices.Concat(frame(use("2001:db8::/32", 1)), frame(group(1, 2, 3)), frame(z.NextHop(2, via("fe80::1")), z.NextHop(3, via("fe80::2"))),
		frame(z.Forget(2)), frame(z.NextHop(3, fpmtest.Hop{})), frame(z.Forget(1)), frame(use("2001:db8::/32", 3))))
	f.Add(frame(fpmtest.Zebra{BigEndian: true}.Add(fpmtest.Route{Prefix: prefix("0.0.0.0/0"), Table: 1000, Type: fpmtest.Prohibit})))
	f.Fuzz(func(t *testing.T, data []byte) {
		whole, dribbled := newDesk(), newDesk()
		fibtest.Check(t, same(whole.read(bytes.NewReader(data)).Error(), dribbled.read(iotest.OneByteReader(bytes.NewReader(data))).Error()))
		if !slices.Equal(whole.versions, dribbled.versions) {
			t.Fatalf("%q, but byte by byte %q", whole.versions, dribbled.versions)
		}
		for prefix, action := range whole.routes {
			fibtest.Check(t, fib.Edit{Prefix: prefix, Action: action}.Check())
		}
		whole.feed.status()
		whole.checkNothingLeaks(t)
	})
}

// checkNothingLeaks withdraws everything.
func (d *desk) checkNothingLeaks(t *testing.T) {
	t.Helper()
	for prefix := range d.mirrors[MainTable].routes {
		d.withdraw(&message{table: MainTable, prefix: prefix})
	}
	for id := range d.targets.byID {
		d.targets.remove(id)
	}
	if ts := d.targets; len(ts.byID)+len(ts.byValue)+len(ts.changed) > 0 || ts.parts != 0 {
		t.Fatalf("with no route or next hop left: %+v", ts)
	}
}
