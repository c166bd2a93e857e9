package boltfile

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestABrokenMetaPageIsDamageAndNoStepBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	open := func() (*bbolt.DB, error) {
		return Open(path, false, func(options *bbolt.Options) (*bbolt.DB, error) { return bbolt.Open(path, 0o600, options) })
	}
	db := fibtest.Must(open())
	fibtest.Check(t, db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucket([]byte("last commit"))
		return err
	}))
	if _, err := open(); !errors.Is(err, ErrInUse) {
		t.Errorf("a second open gave %v", err)
	}
	pageSize := db.Info().PageSize
	fibtest.Check(t, db.Close())
	sound := fibtest.Must(os.ReadFile(path))
	flipped := func(at int) []byte {
		data := slices.Clone(sound)
		data[at] ^= 1
		return data
	}
	for name, data := range map[string][]byte{"first": flipped(64), "second": flipped(pageSize + 64), "cut": sound[:3*pageSize], "empty": nil} {
		fibtest.Check(t, os.WriteFile(path, data, 0o600))
		if _, err := open(); !errors.Is(err, fib.ErrDamaged) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
