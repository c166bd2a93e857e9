package blob

import (
	"errors"
	"fmt"
)

// OpenFile is Open for a file, which it maps into memory on Unix systems, and
// reads on others. While it is open, the file may be replaced by a rename, but
// must not be written to.
func OpenFile(path string) (*Blob, error) {
	data, unmap, err := mapFile(path)
	if err != nil {
		return nil, err
	}
	b, err := Open(data)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), unmap())
	}
	b.unmap = unmap
	return b, nil
}

// Close unmaps the file of a blob from OpenFile. Neither the blob nor its views
// may be used afterwards, though the actions that they returned may.
func (b *Blob) Close() error {
	unmap := b.unmap
	if b.unmap = nil; unmap == nil {
		return nil
	}
	return unmap()
}

func nothingToUnmap() error { return nil }
