package durable

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// CreateOnce has create make a synced file under another name, and then gives it
// path, unless another process has done so meanwhile.
func CreateOnce(path string, create func(temporary string) error) error {
	temporary := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+tempMark+rand.Text())
	defer os.Remove(temporary) //nolint:errcheck // Tidy takes what is left
	if err := create(temporary); err != nil {
		return err
	}
	switch err := os.Link(temporary, path); {
	case errors.Is(err, fs.ErrExist):
		return nil
	case err != nil: // a file system with no links
		return Rename(temporary, path)
	}
	return SyncDir(filepath.Dir(path))
}
