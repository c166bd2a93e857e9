//go:build unix && !aix && !solaris

package boltfile

import (
	"os"
	"syscall"
)

// unlock is needed because a mapping keeps a file's lock after the file is closed.
func unlock(file *os.File) { _ = syscall.Flock(int(file.Fd()), syscall.LOCK_UN) }
