package fpga

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync/atomic"
	"syscall"
	"unsafe"
)

// OpenDevice maps a core's registers, which start at a byte offset in a UIO
// device's first map or in a PCI resource file. The file is locked until Close.
func OpenDevice(path string, offset int64) (Bus, error) {
	if offset < 0 || offset%registerBytes != 0 {
		return nil, fmt.Errorf("the core's offset must be a multiple of %d, not %d", registerBytes, offset)
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_SYNC, 0)
	if err != nil {
		return nil, err
	}
	// From the start, because UIO takes a mapping's offset for the number of a map.
	mapped, err := lockAndMap(file, offset+registerBytes)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return &deviceBus{file, mapped, (*[registerBytes / 4]uint32)(unsafe.Pointer(&mapped[offset]))}, nil
}

func lockAndMap(file *os.File, size int64) ([]byte, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Mode().IsRegular() && info.Size() < size {
		return nil, fmt.Errorf("it has %d bytes, and the registers end at %d", info.Size(), size)
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, errors.New("in use by another card")
	} else if err != nil {
		return nil, os.NewSyscallError("flock", err)
	}
	mapped, err := syscall.Mmap(int(file.Fd()), 0, int(size), syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	return mapped, os.NewSyscallError("mmap", err)
}

type deviceBus struct {
	file      *os.File
	mapped    []byte
	registers *[registerBytes / 4]uint32
}

func (d *deviceBus) at(register uint32) (*uint32, error) {
	if d.registers == nil {
		return nil, fs.ErrClosed
	}
	if register >= registerBytes || register%4 != 0 {
		return nil, fmt.Errorf("there is no register at %#x", register)
	}
	return &d.registers[register/4], nil
}

func (d *deviceBus) Read(register uint32) (uint32, error) {
	word, err := d.at(register)
	if err != nil {
		return 0, err
	}
	return atomic.LoadUint32(word), nil
}

func (d *deviceBus) Write(register, value uint32) error {
	word, err := d.at(register)
	if err == nil {
		store(word, value)
	}
	return err
}

// store makes one plain write, which the compiler can neither drop nor move. An
// atomic store would not do: on amd64 it is an exchange, and so reads as well.
//
//go:noinline
func store(word *uint32, value uint32) { *word = value }

func (d *deviceBus) Close() error {
	if d.registers == nil {
		return nil
	}
	d.registers = nil
	return errors.Join(syscall.Munmap(d.mapped), d.file.Close())
}
