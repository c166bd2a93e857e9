package raftfsm

import (
	"fmt"
	"math"
	"sort"
	"strconv"
	"strings"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/wal"
)

type refKind uint8

// Their numbers are stored, and never change.
const (
	refBehindHead refKind = iota
	refNumber
	refTag
	refTime // nanoseconds since 1970
	refAgo  // nanoseconds
	endOfRefKinds
)

// A Ref is a way to name a version. The zero Ref is the head.
type Ref struct {
	kind   refKind
	number uint64
	tag    string
}

// Number returns the Ref of a version's number.
func Number(version uint64) Ref { return Ref{kind: refNumber, number: version} }

// behindHead returns the Ref of head~n.
func behindHead(n uint64) Ref { return Ref{kind: refBehindHead, number: n} }

// ParseRef reads a number, a tag, "head", "head~N", an RFC 3339 time, or a time
// ago such as "10m" or "2d". Empty text is the head.
func ParseRef(text string) (Ref, error) {
	if behind, found := strings.CutPrefix(strings.ToLower(text), "head"); text == "" || found && behind == "" {
		return Ref{}, nil
	} else if n, err := strconv.ParseUint(strings.TrimPrefix(behind, "~"), 10, 64); found && err == nil && behind[0] == '~' {
		return behindHead(n), nil
	}
	if number, err := strconv.ParseUint(text, 10, 64); err == nil {
		return Number(number), nil
	}
	if ago, err := ParseDuration(text); err == nil {
		return Ref{kind: refAgo, number: uint64(ago)}, nil
	}
	if at, err := time.Parse(time.RFC3339, text); err == nil {
		// Sub saturates where nanoseconds would overflow.
		return Ref{kind: refTime, number: uint64(max(at.Sub(time.Unix(0, 0)), 0))}, nil
	}
	if checkTag(text) != nil {
		return Ref{}, refuse(Invalid, "%.80q is no version: use a number, a tag, head, head~N, a time such as 2026-05-11T03:12:00Z, or a time ago such as 10m", text)
	}
	return Ref{kind: refTag, tag: text}, nil
}

// ParseDuration is time.ParseDuration, with whole days ("7d") and with no sign.
func ParseDuration(text string) (time.Duration, error) {
	const day = 24 * time.Hour
	if count, found := strings.CutSuffix(text, "d"); found {
		if days, err := strconv.ParseUint(count, 10, 64); err == nil && days < uint64(math.MaxInt64/day) {
			return time.Duration(days) * day, nil
		}
	}
	d, err := time.ParseDuration(text)
	if err != nil || text[0] == '-' || text[0] == '+' {
		return 0, fmt.Errorf("%.80q is no duration: write it like 90s, 10m, 12h or 7d", text)
	}
	return d, nil
}

func checkTag(name string) error {
	if err := fib.CheckName("tag", name); err != nil {
		return err
	}
	_, notDuration := ParseDuration(name)
	if notDuration == nil || strings.Trim(name, "0123456789") == "" || strings.EqualFold(name, "head") {
		return fmt.Errorf("tag name %q would be read as a version's number, a time ago or the head", name)
	}
	return nil
}

// Moment returns the time that ref names, if it is one.
func (ref Ref) Moment(now time.Time) (time.Time, bool) {
	if ref.kind == refAgo {
		return now.Add(-time.Duration(ref.number)).UTC(), true
	}
	return time.Unix(0, int64(ref.number)).UTC(), ref.kind == refTime
}

// Resolve returns the number of a version that is stored. A time names the
// version that was the head then.
func (t *Table) Resolve(ref Ref, now time.Time) (uint64, error) {
	if moment, timed := ref.Moment(now); timed {
		return t.headAt(moment)
	}
	head := t.Head.Number
	switch ref.kind {
	case refTag:
		if number, found := t.Tags[ref.tag]; found {
			return number, nil
		}
		return 0, refuse(NotFound, "table %s has no tag %s", t.Name, ref.tag)
	case refBehindHead:
		if ref.number > head {
			return 0, refuse(NotFound, "head~%d is before the start of table %s, whose head is version %d", ref.number, t.Name, head)
		}
		ref.number = head - ref.number
	}
	if ref.number > head {
		return 0, refuse(NotFound, "table %s has no version %d: its head is version %d", t.Name, ref.number, head)
	}
	if ref.number < t.Oldest && !t.keeps(ref.number) {
		return 0, t.pruned(ref.number, t.Oldest)
	}
	return ref.number, nil
}

func (t *Table) pruned(number, oldest uint64) error {
	return refuse(NotFound, "version %d of table %s is pruned: the oldest one kept is version %d", number, t.Name, oldest)
}

func (t *Table) headAt(moment time.Time) (uint64, error) {
	if t.Head.Number == 0 {
		return 0, refuse(NotFound, "table %s has no version yet", t.Name)
	}
	later, err := t.FirstAfter(moment)
	if first := max(t.Oldest, 1); err == nil && later == first {
		var oldest fib.Version
		if oldest, err = t.Version(first); err == nil {
			err = refuse(NotFound, "table %s has no version as of %s: the oldest one kept is version %d, of %s",
				t.Name, moment.Format(time.RFC3339), first, oldest.Time.Format(time.RFC3339Nano))
		}
	}
	return later - 1, err
}

// FirstAfter returns the first unpruned version made after a moment, or the
// one after the head if there is none.
func (t *Table) FirstAfter(moment time.Time) (number uint64, err error) {
	if !t.Head.Time.After(moment) {
		return t.Head.Number + 1, nil
	}
	first := max(t.Oldest, 1)
	err = t.History(func(tx *wal.Tx) (failure error) {
		number = first + uint64(sort.Search(int(t.Head.Number+1-first), func(i int) bool {
			version, err := t.Stored(tx, first+uint64(i))
			if err != nil {
				failure = err
			}
			return version.Time.After(moment)
		}))
		return failure
	})
	return number, err
}
