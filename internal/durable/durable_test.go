package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func writing(text string, failure error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return errors.Join(err, failure)
	}
}

func wantOnly(t *testing.T, path, text string) {
	t.Helper()
	if got, files := fibtest.Must(os.ReadFile(path)), fibtest.Must(os.ReadDir(filepath.Dir(path))); string(got) != text || len(files) != 1 {
		t.Fatalf("got %q among %v, want only %q", got, files, text)
	}
}

func TestWriteFileIsAllOrNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	fibtest.Check(t, WriteFile(path, 0o600, writing("first", nil)))
	fibtest.Check(t, WriteFile(path, 0o640, writing("second", nil)))
	if err := WriteFile(path, 0o600, writing("third", io.ErrShortWrite)); !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("got %v, want the writer's error", err)
	}
	wantOnly(t, path, "second")
	if mode := fibtest.Must(os.Stat(path)).Mode(); mode != 0o640 && runtime.GOOS != "windows" {
		t.Errorf("the mode is %v", mode)
	}
}

func TestErrorNamesTheFileAskedFor(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent", "state")
	if err := WriteFile(path, 0o600, writing("", nil)); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), path+":") {
		t.Errorf("got %v", err)
	}
}

func TestTidyRemovesWhatACrashLeft(t *testing.T) {
	path := filepath.Join(t.TempDir(), ".state")
	fibtest.Check(t, WriteFile(path, 0o600, writing("whole", nil)))
	var leftover string
	_ = WriteFile(path, 0o600, func(w io.Writer) error {
		leftover = w.(*os.File).Name()
		return io.ErrShortWrite
	})
	fibtest.Check(t, os.WriteFile(leftover, []byte("part"), 0o600))
	fibtest.Check(t, Tidy(filepath.Dir(path)))
	wantOnly(t, path, "whole")
}
