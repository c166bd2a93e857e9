// Package boltfile opens bbolt files so that damage is an error. By itself bbolt
// panics on some, starts afresh on an empty file, and drops its last commit
// without a word if the page that names it is broken.
package boltfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"io/fs"
	"os"
	"runtime/debug"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bbolterrors "go.etcd.io/bbolt/errors"

	"github.com/fibstore/fibstore/fib"
)

// ErrInUse is wrapped by the error for a file that another process has open.
var ErrInUse = errors.New("in use by another process")

// Open calls open, which must hand the options to bbolt, and checks the file.
func Open[DB io.Closer](path string, readOnly bool, open func(*bbolt.Options) (DB, error)) (db DB, err error) {
	if info, err := os.Stat(path); err == nil && info.Size() == 0 {
		return db, damaged(path, errors.New("the file is empty"))
	}
	var file *os.File
	options := &bbolt.Options{Timeout: 100 * time.Millisecond, FreelistType: bbolt.FreelistMapType, ReadOnly: readOnly}
	options.OpenFile = func(name string, flag int, mode fs.FileMode) (_ *os.File, err error) {
		file, err = os.OpenFile(name, flag, mode)
		return file, err
	}
	err = Guard(path, func() (err error) {
		db, err = open(options)
		return err
	})
	var none DB
	var system syscall.Errno // a full disk or a failed mapping is no damage
	switch {
	case err == nil:
		if err := checkMetaPages(file); err != nil {
			return none, errors.Join(damaged(path, err), db.Close())
		}
		return db, nil
	case errors.Is(err, bbolterrors.ErrTimeout):
		return none, fmt.Errorf("%s is %w", path, ErrInUse)
	case errors.Is(err, fib.ErrDamaged): // bbolt panicked, and left the file open
		unlock(file)
		return none, errors.Join(err, file.Close())
	case errors.As(err, &system):
		return none, fmt.Errorf("opening %s: %w", path, system)
	}
	return none, damaged(path, err)
}

func damaged(path string, cause error) error {
	return fmt.Errorf("%s is %w: %w", path, fib.ErrDamaged, cause)
}

// checkMetaPages needs both to be sound. Each fits one sector, so no crash tears it.
func checkMetaPages(file *os.File) error {
	const start, pageSizeAt, pagesAt, sumAt = 16, 8, 40, 56
	info, err := file.Stat()
	if err != nil {
		return err
	}
	meta, offset := make([]byte, sumAt+8), int64(start)
	for page := range 2 {
		if _, err := file.ReadAt(meta, offset); err != nil {
			return err
		}
		sum := fnv.New64a()
		if _, _ = sum.Write(meta[:sumAt]); sum.Sum64() != binary.NativeEndian.Uint64(meta[sumAt:]) { // a hash never fails
			return fmt.Errorf("meta page %d: checksum mismatch", page)
		}
		pageSize := int64(binary.NativeEndian.Uint32(meta[pageSizeAt:]))
		if size := pageSize * int64(binary.NativeEndian.Uint64(meta[pagesAt:])); size > info.Size() {
			return fmt.Errorf("it is cut short, to %d of %d bytes", info.Size(), size)
		}
		offset += pageSize
	}
	return nil
}

// Guard makes an error of the panic or the fault with which bbolt meets a broken page.
func Guard(path string, use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged(path, fmt.Errorf("%v", cause))
		}
	}()
	return use()
}
