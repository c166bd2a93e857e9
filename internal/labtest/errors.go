package labtest

import (
	"errors"
	"strings"
	"testing"
)

// Refused fails the test unless err is of a kind, if that is not nil, and holds some text.
func Refused(t testing.TB, err, kind error, text string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v; want one of kind %q that says %q", err, kind, text)
	}
}
