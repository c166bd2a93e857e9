package fpm

import (
	"net"
	"strconv"
	"time"
)

// namesLast is short because an interface can be renamed.
const namesLast = 250 * time.Millisecond

// devices names interfaces, of which zebra sends only the indexes.
type devices struct {
	names map[uint32]string
	// local is set if this host's interfaces are zebra's.
	local bool
	read  time.Time
}

func devicesFor(conn net.Conn, given map[uint32]string) *devices {
	theirs, _ := conn.RemoteAddr().(*net.TCPAddr)
	ours, _ := conn.LocalAddr().(*net.TCPAddr)
	if len(given) == 0 && theirs != nil && ours != nil && (theirs.IP.IsLoopback() || theirs.IP.Equal(ours.IP)) {
		return &devices{names: map[uint32]string{}, local: true}
	}
	return &devices{names: given}
}

func (d *devices) name(index uint32) (string, error) {
	const maxNames = 1 << 16
	if index == 0 {
		return "", nil
	}
	name, known := d.names[index]
	if d.local && (!known || time.Since(d.read) > namesLast) {
		interfaces, err := net.Interfaces()
		if err != nil {
			return "", err
		}
		if len(d.names) > len(interfaces)+maxNames {
			clear(d.names)
		}
		d.names[index] = name // one that has just gone keeps its name
		for _, i := range interfaces {
			d.names[uint32(i.Index)] = i.Name
		}
		name, d.read = d.names[index], time.Now()
	}
	if name == "" {
		return "if" + strconv.FormatUint(uint64(index), 10), nil
	}
	return name, nil
}
