package fpm

import (
	"bytes"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fpm/fpmtest"
)

// expect sends each message as a frame, and then compares the table.
func (d *desk) expect(t *testing.T, want string, messages ...[]byte) {
	t.Helper()
	var stream []byte
	for _, m := range messages {
		stream = append(stream, frame(m)...)
	}
	fibtest.Check(t, same(d.read(bytes.NewReader(stream)), io.EOF))
	fibtest.Check(t, same(d.routes.String(), want))
}

func TestKindsOfRoute(t *testing.T) {
	heavy, onlink := via("192.0.2.2"), via("192.0.2.3")
	heavy.Weight, onlink.Onlink = 256, true
	for _, z := range []fpmtest.Zebra{{}, {BigEndian: true}} {
		for want, r := range map[string]fpmtest.Route{
			"0.0.0.0/0 via 192.0.2.1 dev eth0":          {Hops: []fpmtest.Hop{via("192.0.2.1")}},
			"::/0 via fe80::1 dev eth0":                 {Hops: []fpmtest.Hop{via("fe80::1")}},
			"10.0.0.0/8 via inet6 fe80::1 dev eth0":     {Hops: []fpmtest.Hop{via("fe80::1")}},
			"10.0.0.0/8 via 192.0.2.3 dev eth0 onlink":  {Hops: []fpmtest.Hop{onlink}},
			"10.0.0.0/8 dev eth0":                       {Hops: []fpmtest.Hop{via("0.0.0.0")}},
			"10.0.0.0/8 dev if7":                        {Hops: []fpmtest.Hop{{Device: 7}}},
			"10.0.0.0/8 blackhole":                      {Type: fpmtest.Blackhole},
			"10.0.0.0/8 prohibit":                       {Type: fpmtest.Prohibit, ID: 99},
			"::ffff:10.0.0.0/104 unreachable":           {Type: fpmtest.Unreachable},
			"10.0.0.1/32 local":                         {Type: fpmtest.Local, Hops: []fpmtest.Hop{{Device: 3}}},
			"10.1.0.0/16 blackhole":                     {ID: 1},
			"10.1.0.0/16 via 192.0.2.3 dev eth0 onlink": {ID: 2},
			"10.1.0.0/16 via inet6 fe80::1 dev eth0":    {ID: 3},
			"10.1.0.0/16 nexthop dev if7 weight 1000 nexthop via 192.0.2.3 dev eth0 onlink":              {ID: 5},
			"10.0.0.0/8 nexthop via 192.0.2.2 dev eth0 weight 256 nexthop via 192.0.2.3 dev eth0 onlink": {Hops: []fpmtest.Hop{onlink, heavy}},
		} {
			text, action, _ := strings.Cut(want, " ")
			r.Prefix = prefix(text)
			d := newDesk()
			d.expect(t, fib.Route{Prefix: r.Prefix, Action: fibtest.Must(fib.ParseAction(action))}.String(),
				z.NextHop(1, fpmtest.Hop{}), z.NextHop(2, onlink), z.NextHop(3, via("fe80::1")), z.NextHop(4, fpmtest.Hop{Device: 7}),
				z.Group(5, fpmtest.Member{ID: 2}, fpmtest.Member{ID: 4, Weight: 1000}), z.Add(r))
			d.expect(t, "", z.Delete(r))
		}
	}
}

func TestDefinitionsInAnyOrder(t *testing.T) {
	fibtest.Seeds(t, 50, func(t *testing.T, r *fibtest.Random) {
		messages := [][]byte{z.NextHop(1, via("192.0.2.1")), z.NextHop(2, via("192.0.2.2")), group(3, 1, 2), use("10.0.0.0/8", 3)}
		r.Shuffle(len(messages), func(i, j int) { messages[i], messages[j] = messages[j], messages[i] })
		d := newDesk()
		d.expect(t, "", messages[:3]...)
		d.expect(t, "10.0.0.0/8 nexthop via 192.0.2.1 dev eth0 nexthop via 192.0.2.2 dev eth0", messages[3])
		d.checkNothingLeaks(t)
	})
}

func TestNextHopsChangeUnderTheirRoutes(t *testing.T) {
	const one, two, three = "via 192.0.2.1 dev eth0", "via 192.0.2.2 dev eth0", "via 192.0.2.3 dev eth0"
	table := func(a, b string) string { return "10.0.0.0/8 " + a + "\n11.0.0.0/8 " + b }
	both := func(a, b string) string { return "nexthop " + a + " nexthop " + b }
	d := newDesk()
	d.expect(t, table(one, both(one, two)), z.NextHop(1, via("192.0.2.1")), z.NextHop(2, via("192.0.2.2")), group(3, 1, 2), use("10.0.0.0/8", 1), use("11.0.0.0/8", 3))
	d.expect(t, table(three, both(two, three)), z.NextHop(1, via("192.0.2.3")))
	d.expect(t, table(three, two), z.Forget(1))
	d.expect(t, table(three, both(one, two)), z.NextHop(1, via("192.0.2.1")))
	d.expect(t, table(three, both(one, two)), group(3, 2, 4))
	d.expect(t, table(three, both(two, three)), z.NextHop(4, via("192.0.2.3")))
	d.expect(t, table(three, both(two, three)), slices.Concat(del("10.0.0.0/8"), use("10.0.0.0/8", 5)))
	if status := d.feed.status(); status.Waiting != 1 || !slices.Equal(status.Missing, []Missing{{5, 1, prefix("10.0.0.0/8")}}) {
		t.Errorf("%+v", status)
	}
	d.expect(t, "11.0.0.0/8 "+both(two, three), del("10.0.0.0/8"), z.NextHop(5, via("192.0.2.1")))
	d.checkNothingLeaks(t)
}

func TestWhatATableCannotHold(t *testing.T) {
	const plain = "2001:db8::/32 via fe80::1 dev eth0"
	labelled, p := via("fe80::2"), prefix("2001:db8::/32")
	labelled.MPLS = true
	d := newDesk()
	d.expect(t, plain, add("2001:db8::/32", via("fe80::1")),
		z.Add(fpmtest.Route{Prefix: p, From: 48, Type: fpmtest.Blackhole}), z.Delete(fpmtest.Route{Prefix: p, From: 48}),
		z.Delete(fpmtest.Route{Prefix: p, Table: 254 + 256}), patched(del("2001:db8::/32"), 16, 28), z.Message(28, make([]byte, 12)))
	fibtest.Check(t, same(len(d.feed.status().Skipped), 4))
	for _, unfit := range [][][]byte{
		{add("2001:db8::/32", labelled)},
		{add("2001:db8::/32", via("fe80::1"), labelled)},
		{add("2001:db8::/32")},
		{add("2001:db8::/32", slices.Repeat([]fpmtest.Hop{via("fe80::1")}, fib.MaxNextHops+1)...)},
		{z.Add(fpmtest.Route{Prefix: p, Type: fpmtest.Throw})},
		{use("2001:db8::/32", 1), z.NextHop(1, labelled)},
		{z.NextHop(2, via("fe80::1")), z.NextHop(3, fpmtest.Hop{}), group(4, 2, 3), use("2001:db8::/32", 4)},
		{group(5, 5), use("2001:db8::/32", 5)},
	} {
		d.expect(t, plain, add("2001:db8::/32", via("fe80::1")))
		d.expect(t, "", unfit...)
		fibtest.Check(t, same(d.feed.status().Unsupported, 1))
	}
	d.checkNothingLeaks(t)
}

func TestBacklogIsBounded(t *testing.T) {
	d, stream := newDesk(), span(0, 100)
	d.expect(t, "")
	m := d.mirrors[MainTable]
	m.swept = true
	fibtest.Check(t, same(d.each(bytes.NewReader(bytes.Repeat(stream, 100)), func() {}), io.EOF))
	fibtest.Check(t, same(len(m.table.backlog), 100))

	passing := []message{{kind: rtmNewRoute, table: MainTable, definition: definition{fixed: fib.Blackhole()}}, {kind: rtmDelRoute, table: MainTable}}
	for i := range spareBacklog + 1000 {
		passing[0].prefix = keyOf(prefix(nth(100 + i)))
		passing[1].prefix = passing[0].prefix
		fibtest.Check(t, d.apply(passing))
	}
	if size := len(m.table.backlog); size > 2*101+spareBacklog || m.swept {
		t.Errorf("the backlog has %d changes, and a sweep is owed: %v", size, !m.swept)
	}
	d.commit()
	fibtest.Check(t, same(len(d.routes), 100))
}

func TestNextHopsAreBounded(t *testing.T) {
	d := newDesk()
	d.targets.parts = maxTargetParts - 2
	contains(t, d.read(bytes.NewReader(frame(add("10.0.0.0/8", via("192.0.2.1")), group(1, 2, 3)))).Error(), "the limit on next hops")
	fibtest.Check(t, same(len(d.routes), 0))
}

type connBetween struct {
	net.Conn
	ours, theirs string
}

func (c connBetween) LocalAddr() net.Addr  { return &net.TCPAddr{IP: net.ParseIP(c.ours)} }
func (c connBetween) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(c.theirs)} }

func TestOnlyALocalZebraGetsLocalNames(t *testing.T) {
	first := fibtest.Must(net.InterfaceByIndex(1)).Name
	for theirs, want := range map[string]string{"127.0.0.1": first, "192.0.2.1": first, "192.0.2.2": "if1"} {
		fibtest.Check(t, same(fibtest.Must(devicesFor(connBetween{nil, "192.0.2.1", theirs}, nil).name(1)), want))
	}
}

func TestEndOfAReplay(t *testing.T) {
	now := time.Unix(0, 0)
	r := newReplay(time.Minute, now)
	r.now = func() time.Time { return now }
	run := func(minutes, gained, lost int) (over bool) {
		for range 2 * minutes {
			for range gained {
				r.grow()
			}
			for range lost {
				r.shrink()
			}
			now = now.Add(30 * time.Second)
			over = over || r.over()
		}
		return over
	}
	switch {
	case run(2, 1, 0):
		t.Error("a slow replay was taken for over")
	case !run(1, 0, 1):
		t.Error("withdrawals put the sweep off")
	case run(20, 10_000, 0):
		t.Error("a long replay was taken for over")
	case !run(2, 300, 290):
		t.Error("churn put the sweep off for good")
	case run(2, 10_000, 0):
		t.Error("a late peer's routes were taken for churn")
	}
}
