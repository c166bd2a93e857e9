package lookup

import (
	"bufio"
	"bytes"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/fibstore/fibstore/fib"
)

// The peer is compiled at run time, so that this module builds without DPDK.
//
//go:embed dpdk/peer.c
var peerSource string

// No huge pages, devices or shared files; and the vector path, which is off by default.
const dpdkFlags = "--no-huge --no-pci -m 2048 --no-shconf --no-telemetry --force-max-simd-bitwidth=512"

var ipVersion = [2]int{fib.IPv4: 4, fib.IPv6: 6}

// A dpdk is a running dpdk/peer.c, which describes the commands.
type dpdk struct {
	dir      string
	process  *exec.Cmd
	commands io.WriteCloser
	replies  *os.File
	lines    *bufio.Reader
	sets     map[*addressSet]int64
}

func (s *subject) compileDPDK() (program string, err error) {
	flags, err := exec.CommandContext(s.Context, "pkg-config", "--cflags", "--libs", "libdpdk").Output()
	if err != nil {
		return "", fmt.Errorf("pkg-config: %w; install gcc, pkg-config and libdpdk-dev", err)
	}
	program = filepath.Join(s.Dir, "dpdk-peer")
	cc := exec.CommandContext(s.Context, "cc", append([]string{"-O2", "-o", program, "-x", "c", "-"}, strings.Fields(string(flags))...)...)
	cc.Stdin = strings.NewReader(peerSource)
	if output, err := cc.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cc: %w: %s", err, output)
	}
	return program, nil
}

func (s *subject) startDPDK() (*dpdk, error) {
	program, err := s.compileDPDK()
	if err != nil {
		return nil, err
	}
	replies, childEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	d := &dpdk{
		dir: s.Dir, process: exec.CommandContext(s.Context, program, strings.Fields(dpdkFlags)...),
		replies: replies, lines: bufio.NewReader(replies), sets: map[*addressSet]int64{},
	}
	d.process.Dir, d.process.ExtraFiles = s.Dir, []*os.File{childEnd}
	d.process.Env = append(os.Environ(), "RUNTIME_DIRECTORY="+s.Dir)
	if d.commands, err = d.process.StdinPipe(); err == nil {
		err = d.process.Start()
	}
	if err = errors.Join(err, childEnd.Close()); err != nil {
		return nil, errors.Join(err, replies.Close())
	}
	if err := d.load(s); err != nil {
		d.stop()
		return nil, err
	}
	return d, nil
}

func (d *dpdk) load(s *subject) (err error) {
	var records [2][]byte
	for route := range s.table.Routes() {
		var record [24]byte
		copy(record[:], route.Prefix.Addr().AsSlice())
		binary.NativeEndian.PutUint32(record[16:], uint32(route.Prefix.Bits()))
		binary.NativeEndian.PutUint32(record[20:], s.numbers[route.Action])
		family := fib.FamilyOf(route.Prefix.Addr())
		records[family] = append(records[family], record[:]...)
	}
	for _, family := range s.families() {
		width, err := d.send("routes", family, records[family])
		if err != nil {
			return err
		}
		s.Note("DPDK holds %v in %d-byte entries, the narrowest that fit: %d MiB for the first table", family, width, 16*width)
	}
	for _, set := range s.addressSets() {
		var packed []byte
		for _, addr := range set.addrs {
			packed = append(packed, addr.AsSlice()...)
		}
		if d.sets[set], err = d.send("addresses", set.family, packed); err != nil {
			return err
		}
	}
	return nil
}

func (d *dpdk) send(command string, family fib.Family, data []byte) (int64, error) {
	if err := os.WriteFile(filepath.Join(d.dir, "input"), data, 0o600); err != nil {
		return 0, err
	}
	return d.ask("%s %d input", command, ipVersion[family])
}

func (d *dpdk) ask(format string, args ...any) (int64, error) {
	fmt.Fprintf(d.commands, format+"\n", args...) // if it has ended, its last reply says why
	line, err := d.lines.ReadString('\n')
	if err != nil {
		return 0, fmt.Errorf("it ended without a reply: %w", err)
	}
	if reason, failed := strings.CutPrefix(strings.TrimSpace(line), "error: "); failed {
		return 0, errors.New(reason)
	}
	return strconv.ParseInt(strings.TrimSpace(line), 10, 64)
}

func (d *dpdk) contender() contender {
	return contender{"DPDK", warmed(func(set *addressSet) (time.Duration, error) {
		nanoseconds, err := d.ask("time %d", d.sets[set])
		return time.Duration(nanoseconds), err
	}), func(set *addressSet) ([]uint32, error) {
		if _, err := d.ask("answers %d answers", d.sets[set]); err != nil {
			return nil, err
		}
		data, err := os.ReadFile(filepath.Join(d.dir, "answers"))
		if err != nil {
			return nil, err
		}
		answers := make([]uint32, len(set.addrs))
		return answers, binary.Read(bytes.NewReader(data), binary.NativeEndian, answers)
	}}
}

// stop has no errors to report: the measures have been taken, or have failed.
func (d *dpdk) stop() {
	_ = d.commands.Close()
	_ = d.process.Wait()
	_ = d.replies.Close()
}
