package raftfsm

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/fibtest"
)

// storedHistory returns a database with version 1 kept, 2 pruned, and 3 to 6 whole.
func storedHistory(t *testing.T) []byte {
	r := newRig(t)
	for _, line := range []string{
		"add 10.0.0.0/8 dev one", "replace 10.0.0.0/8 dev two", "add 11.0.0.0/8 dev three",
		"replace 11.0.0.0/8 dev four", "replace 11.0.0.0/8 dev five", "add 12.0.0.0/8 dev six",
	} {
		c := change(line)
		c.Author, c.Source = "author", "feed"
		r.do(c)
	}
	r.do(Command{Kind: Tag, Name: "good", Target: Number(1)})
	r.do(Command{Kind: Prune, Target: Number(3)})
	fibtest.Check(t, r.Compact()) // so that no free page holds a copy of a value
	r.close()
	return fibtest.Must(os.ReadFile(r.path))
}

func fileOf(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "fib.db")
	fibtest.Check(t, os.WriteFile(path, data, 0o600))
	return path
}

// tamper replaces, under a valid checksum, the first value whose key starts with prefix. Nil deletes it.
func tamper(t *testing.T, path, prefix string, alter func(value []byte) []byte) {
	db := fibtest.Must(bbolt.Open(path, 0o600, nil))
	fibtest.Check(t, errors.Join(db.Update(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket([]byte("fibstore"))
		key, sealed := bucket.Cursor().Seek([]byte(prefix))
		if !bytes.HasPrefix(key, []byte(prefix)) {
			return errors.New("no such key")
		}
		if value := alter(bytes.Clone(fibtest.Must(codec.Unseal(key, sealed)))); value != nil {
			return bucket.Put(key, codec.Seal(key, value))
		}
		return bucket.Delete(key)
	}), db.Close()))
}

func TestVerifyFileFindsAFlippedByte(t *testing.T) {
	sound := storedHistory(t)
	path := fileOf(t, sound)
	if states, err := VerifyFile(t.Context(), path); err != nil || states[0].Head.Number != 6 || !bytes.Equal(sound, fibtest.Must(os.ReadFile(path))) {
		t.Fatalf("a sound file gives %+v and %v, or was changed", states, err)
	}
	for text, words := range map[string]string{
		"two": `routes of table "main"`, "three": "changes of version 3", "one": "changes of version 1", "author": "version 1", "prune": "the record",
	} {
		data := bytes.Clone(sound)
		data[bytes.Index(data, append([]byte{byte(len(text))}, text...))+1] ^= 1
		_, err := VerifyFile(t.Context(), fileOf(t, data))
		wantDamage(t, err, words)
	}
}

func TestVerifyFileFindsAnAlteredRecord(t *testing.T) {
	sound := storedHistory(t)
	key := func(space string, version byte) string {
		return space + "main\x00\x00\x00\x00\x00\x00\x00\x00" + string(version)
	}
	swap := func(old, next string) func([]byte) []byte {
		return func(value []byte) []byte { return bytes.Replace(value, []byte(old), []byte(next), 1) }
	}
	drop := func([]byte) []byte { return nil }
	rehashed := func(old, next string) func([]byte) []byte {
		return func(value []byte) []byte {
			body := swap(old, next)(value[:len(value)-32])
			hash := sha256.Sum256(append([]byte("vmain\x00"), body...))
			return append(body, hash[:]...)
		}
	}
	for name, c := range map[string]struct {
		key   string
		alter func([]byte) []byte
		words string
	}{
		"a route's action":         {"rmain", swap("six", "sax"), "version 6 of table main"},
		"a route's source":         {"rmain", swap("feed", "food"), "version 6 of table main"},
		"a route's version":        {"rmain", swap("six\x00\x01\x06", "six\x00\x01\x02"), "version 6 of table main"},
		"an old action":            {key("c", 5), swap("four", "fear"), "version 4 of table main"},
		"a new action":             {key("c", 5), swap("five", "fife"), "version 5 of table main"},
		"a kept action":            {key("k", 1), swap("one", "own"), "version 1 of table main"},
		"lost changes":             {key("c", 3), drop, "version 3 of table main"},
		"a lost version":           {key("v", 4), drop, "version 4 of table main"},
		"a lost kept version":      {key("v", 1), drop, "version 1 of table main"},
		"a kept version's author":  {key("v", 1), swap("author", "editor"), "version 1 of table main"},
		"an author, rehashed":      {key("v", 4), rehashed("author", "editor"), "version 4 of table main: its history is damaged: its hash"},
		"the last author rehashed": {key("v", 6), rehashed("author", "editor"), "do not match the digest"},
		"a tag":                    {"ntmain", swap("good", "goad"), "do not match the digest"},
		"a lost table":             {"ntmain", drop, "do not match the digest"},
	} {
		t.Run(name, func(t *testing.T) {
			path := fileOf(t, sound)
			tamper(t, path, c.key, c.alter)
			_, err := VerifyFile(t.Context(), path)
			wantDamage(t, err, c.words)
		})
	}
}

// Pruning comes between every two of the verifier's transactions in turn.
func TestVerifyGoesOnWhereverPruningOvertakesIt(t *testing.T) {
	for visit, finished := 0, false; !finished; visit++ {
		r := newRig(t)
		r.churn(2)
		r.do(Command{Kind: Tag, Name: "good"})
		r.do(Command{Kind: Apply, Edits: PackEdits(hosts(rowsPerVisit*3/2, 1))})
		table := r.table()
		v := newVerifier(table)
		for range visit {
			fibtest.Check(t, table.History(v.advance))
		}
		finished = v.next == nil
		r.do(Command{Kind: Import, Force: true})
		r.churn(1)
		r.do(Command{Kind: Prune})
		fibtest.Check(t, r.Flush())
		for v.next != nil {
			fibtest.Check(t, table.History(v.advance))
		}
		if v.release(); !finished && v.at != 2 || finished && visit < 3 {
			t.Fatalf("with pruning after %d visits, the verifier ended at version %d", visit, v.at)
		}
	}
}

func TestVerifyUnderChurn(t *testing.T) {
	r, random := newRig(t), fibtest.NewRandom(1)
	r.do(Command{Kind: Apply, Edits: PackEdits(hosts(rowsPerVisit+100, 1))})
	ctx, stop := context.WithCancel(t.Context())
	var verifying sync.WaitGroup
	defer verifying.Wait()
	defer stop()
	verifying.Go(func() {
		defer stop()
		for range 30 {
			table := fibtest.Must(r.Table(fib.DefaultTable))
			if err := table.Verify(ctx); err != nil {
				t.Error(err)
			}
			table.Release()
		}
	})
	for ctx.Err() == nil {
		r.do(Command{Kind: Apply, Edits: PackEdits(random.Edits(10))})
		r.feed(r.entry(Command{Kind: []Kind{Tag, Untag, Pin, Unpin, Prune}[random.IntN(5)], Name: "good", Target: behindHead(random.Uint64N(8))}))
		fibtest.Check(t, r.Flush())
	}
	if err := r.table().Verify(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled Verify gives %v", err)
	}
}
