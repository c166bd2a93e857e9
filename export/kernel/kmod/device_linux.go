package kmod

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/blob"
)

const devicePath = "/dev/fibstore"

// These follow module/fibstore.h.
const (
	maxQueries  = 4096
	lookupIoctl = 0xc010fb74
)

type query struct {
	address   [16]byte
	ipVersion uint32
	action    blob.ActionID
}

type queries struct {
	version uint64
	count   uint32
	_       uint32
	queries [maxQueries]query
}

// A device is the module's character device.
type device struct{ file *os.File }

func openDevice() (*device, error) {
	file, err := os.OpenFile(devicePath, os.O_RDWR, 0)
	switch {
	case err == nil:
		return &device{file}, nil
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENODEV):
		return nil, fmt.Errorf("%w; load the module with 'modprobe fibstore'", err)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w; the kmod data plane needs CAP_NET_ADMIN, and the right to write that file", err)
	case errors.Is(err, unix.EBUSY):
		return nil, fmt.Errorf("%w; another card drives the module in this network namespace", err)
	}
	return nil, err
}

// send makes a blob or a patch live, or else returns the module's reason.
func (d *device) send(message []byte) error {
	_, err := d.file.Write(message)
	if err == nil {
		return nil
	}
	if status, _ := d.status(); status["last_refusal"] != "" && !errors.Is(err, os.ErrClosed) { // without one, err must do
		return fmt.Errorf("the module refused it: %s", status["last_refusal"])
	}
	return err
}

func (d *device) status() (map[string]string, error) {
	text, err := io.ReadAll(io.NewSectionReader(d.file, 0, 1<<16))
	status := map[string]string{}
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		status[name] = value
	}
	return status, err
}

func (d *device) lookup(addrs []netip.Addr) (version uint64, ids []blob.ActionID, err error) {
	conn, err := d.file.SyscallConn()
	if err != nil {
		return 0, nil, err
	}
	batches := slices.Collect(slices.Chunk(addrs, maxQueries))
	if len(addrs) == 0 {
		batches = append(batches, nil) // for the version
	}
	request := new(queries)
	for _, batch := range batches {
		request.count = uint32(len(batch))
		for i, addr := range batch {
			if request.queries[i] = (query{address: addr.As16(), ipVersion: 6}); addr.Is4() {
				request.queries[i].ipVersion = 4
				copy(request.queries[i].address[:], addr.AsSlice())
			}
		}
		var errno unix.Errno
		err = conn.Control(func(fd uintptr) {
			_, _, errno = unix.Syscall(unix.SYS_IOCTL, fd, lookupIoctl, uintptr(unsafe.Pointer(request)))
		})
		if errno != 0 {
			err = errno
		}
		if err != nil {
			return 0, nil, fmt.Errorf("looking up in %s: %w", devicePath, err)
		}
		for i, addr := range batch {
			if ids = append(ids, 0); addr.IsValid() {
				ids[len(ids)-1] = request.queries[i].action
			}
		}
	}
	return request.version, ids, nil
}
