package netnstest

import (
	"net"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestLinkedNamespacesReachEachOther(t *testing.T) {
	a, b := New(t), New(t)
	a.Link("only-in-a", b, "only-in-b")
	a.IP("addr add 192.0.2.1/24 dev only-in-a")
	b.IP("addr add 192.0.2.2/24 dev only-in-b")
	var listener net.Listener
	fibtest.Check(t, b.Do(func() (err error) {
		listener, err = net.Listen("tcp", "192.0.2.2:0")
		return err
	}))
	defer listener.Close()
	fibtest.Check(t, a.Do(func() error {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			return err
		}
		return conn.Close()
	}))
	if _, err := net.InterfaceByName("only-in-a"); err == nil {
		t.Error("the test's own namespace has the device")
	}
}

func TestRerunHasOnlyLoopback(t *testing.T) {
	if !Inside() {
		Rerun(t)
		return
	}
	Own(t)
	for _, i := range fibtest.Must(net.Interfaces()) {
		if up := i.Flags&net.FlagUp != 0; up != (i.Name == "lo") {
			t.Errorf("%s has the flags %v", i.Name, i.Flags)
		}
	}
}
