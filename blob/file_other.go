//go:build !unix

package blob

import "os"

func mapFile(path string) (data []byte, unmap func() error, err error) {
	data, err = os.ReadFile(path)
	return data, nothingToUnmap, err
}
