package golden

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/raftfsm"
)

const future = 99

func wantNewer(t *testing.T, err error, name string) {
	t.Helper()
	if !errors.Is(err, fib.ErrNewerFormat) || !strings.Contains(err.Error(), name+" format is newer") || !strings.Contains(err.Error(), " 99") {
		t.Errorf("got %v, want a refusal that names %s and its version", err, name)
	}
}

func fingerprint(dir string) map[string][32]byte {
	sums := map[string][32]byte{}
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		data, _ := os.ReadFile(path) // a folder has none
		sums[path] = sha256.Sum256(data)
		return nil
	})
	return sums
}

// postdate sets the version that a sealed value starts with.
func postdate(t *testing.T, path, bucket, key string) {
	db := fibtest.Must(bbolt.Open(path, 0o600, nil))
	fibtest.Check(t, errors.Join(db.Update(func(tx *bbolt.Tx) error {
		values := tx.Bucket([]byte(bucket))
		value := bytes.Clone(fibtest.Must(codec.Unseal([]byte(key), values.Get([]byte(key)))))
		value[0] = future
		return values.Put([]byte(key), codec.Seal([]byte(key), value))
	}), db.Close()))
}

func TestNewerFoldersAreRefusedUntouched(t *testing.T) {
	eachRelease(t, func(t *testing.T, stored fs.FS) {
		openers := map[string][]func(dir string) error{
			cardFolder: {func(dir string) error { _, err := openCard(t, dir); return err }},
			trimmedFolder: {
				func(dir string) error {
					_, err := node.Open(node.Config{Dir: dir, Address: "127.0.0.1:1", Log: slog.Default()})
					return err
				},
				func(dir string) error { _, err := node.Recover(t.Context(), dir); return err },
				func(dir string) error { _, err := node.VerifyFolder(t.Context(), dir); return err },
			},
		}
		for _, test := range []struct{ name, folder, file, bucket, key string }{
			{"data folder", trimmedFolder, "raft.db", "conf", "fibstore"},
			{"database", trimmedFolder, "state.db", "fibstore", "F"},
			{"the cluster's data", trimmedFolder, "state.db", "fibstore", "nm"},
			{"database", cardFolder, "card.db", "fibstore", "F"},
			{"card state", cardFolder, "card.db", "fibstore", "np"},
		} {
			dir := unpack(t, stored, test.folder)
			postdate(t, filepath.Join(dir, test.file), test.bucket, test.key)
			before := fingerprint(dir)
			for _, open := range openers[test.folder] {
				if wantNewer(t, open(dir), test.name); !maps.Equal(fingerprint(dir), before) {
					t.Errorf("%+v: the folder was changed", test)
				}
			}
		}
	})
}

func TestNewerFilesAreRefused(t *testing.T) {
	eachRelease(t, func(t *testing.T, stored fs.FS) {
		const versionAt = 8
		newer := func(name string) []byte {
			data := read(stored, name)
			data[versionAt] = future
			return data
		}
		resealed := func(data []byte) []byte { return codec.Seal(nil, data[:len(data)-codec.SealSize]) }
		_, err := blob.Open(resealed(newer(baseFile)))
		wantNewer(t, err, "blob")
		_, err = blob.ApplyDelta(loadBase(stored), resealed(newer(deltaFile)))
		wantNewer(t, err, "delta")
		_, err = raftfsm.DecodeCommand(codec.Seal(nil, []byte{future}))
		wantNewer(t, err, "command")
		dir := filepath.Join(t.TempDir(), "restored")
		_, err = node.Restore(t.Context(), bytes.NewReader(newer(backupFile)), dir)
		if wantNewer(t, err, "snapshot"); len(fibtest.Must(os.ReadDir(filepath.Dir(dir)))) > 0 {
			t.Error("the refused restore has left something")
		}
	})
}
