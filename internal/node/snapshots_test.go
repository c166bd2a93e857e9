package node

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestASnapshotsIndexTermAndMembersAreSealed(t *testing.T) {
	dir := t.TempDir()
	store := fibtest.Must(openSnapshotStore(dir))
	_, addresses := raft.NewInmemTransport("")
	sink := fibtest.Must(store.Create(raft.SnapshotVersionMax, 70, 3, configurationOf([]Member{{"n1", "127.0.0.1:7421", true}}), 5, addresses))
	fibtest.Check(t, sink.Close())
	path := filepath.Join(store.dir, sink.ID(), snapshotMetaFile)
	sound := fibtest.Must(os.ReadFile(path))
	fibtest.Must(openSnapshotStore(dir))
	for old, changed := range map[string]string{`"Index":70`: `"Index":71`, `"Term":3`: `"Term":2`, ":7421": ":7423", `"Suffrage":0`: `"Suffrage":1`, "{": "z"} {
		fibtest.Check(t, os.WriteFile(path, bytes.Replace(sound, []byte(old), []byte(changed), 1), 0o600))
		if _, err := openSnapshotStore(dir); !errors.Is(err, fib.ErrDamaged) {
			t.Errorf("with %s: %v", changed, err)
		}
	}
	fibtest.Check(t, os.WriteFile(path, bytes.Replace(sound, []byte(`"Size":0`), []byte(`"Size":1`), 1), 0o600))
	if _, _, err := store.Open(sink.ID()); err == nil || !store.unusable.Load() {
		t.Errorf("a wrong size gave %v, and must ask for a new snapshot", err)
	}
}
