package routefile

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
)

// maxStatements bounds the memory that one file can take.
const maxStatements = 2 * fib.MaxRoutes

// gathered is what a reader has kept of the statements so far.
type gathered struct {
	entries
	full bool

	wantedTable string
	ownTable    bool // a route was in wantedTable
	otherTables nameList
	elsewhere   int // routes in those

	families    [2]bool
	withoutPref bool // an IPv6 route had no "pref"
}

// kernelTable gives a table's one name: "" for main.
func kernelTable(name string) string {
	switch name {
	case "main", "254":
		return ""
	case "255":
		return "local"
	case "253":
		return "default"
	}
	return name
}

// check refuses a route that a table cannot hold.
func (t *target) check() error {
	if t.unsupported != "" {
		return fmt.Errorf("%q cannot be held in a table; --skip-unsupported leaves such routes out", t.unsupported)
	}
	return nil
}

func errOtherTable(name string) error {
	return fmt.Errorf("a route of kernel table %.80q; --source-table picks one from a file, and --table names the table to change", name)
}

// take keeps a statement, or notes why it cannot.
func (r *reader) take(line int, s statement, err error) {
	if err == nil && s.prefix.IsValid() {
		family := fib.FamilyOf(s.prefix.Addr())
		r.families[family] = true
		r.withoutPref = r.withoutPref || family == fib.IPv6 && !s.hasPref
	}
	switch {
	case err != nil:
		r.fail(line, err)
	case s.group != "" || s.table == r.wantedTable:
		r.ownTable = r.ownTable || s.group == ""
		r.keep(line, &s)
	case r.changes && r.SourceTable == "":
		r.fail(line, errOtherTable(s.table))
	default:
		r.elsewhere++
		r.otherTables.add(cmp.Or(s.table, "main"))
	}
}

func (r *reader) keep(line int, s *statement) {
	switch {
	case s.unsupported != "" && r.SkipUnsupported:
		r.file.Skipped++
	case s.unsupported != "":
		r.fail(line, s.check())
	case r.count >= maxStatements:
		r.full = true
		r.fail(line, fmt.Errorf("the file has more than the limit of %d routes and changes", maxStatements))
	default:
		r.add(line, s)
	}
}

// finish makes the file's edits.
func (r *reader) finish() {
	switch {
	case r.elsewhere > 0 && !r.ownTable:
		r.failWhole(fmt.Errorf("it has no route of kernel table %.80q; --source-table picks from %v (routes that name no table count as main)",
			cmp.Or(r.wantedTable, "main"), r.otherTables))
	case r.elsewhere > 0:
		r.note("took kernel table %s, and left out %s of %v; --source-table picks another",
			cmp.Or(r.wantedTable, "main"), plain.Count(r.elsewhere, "route"), r.otherTables)
	}
	r.resolveDefaults()
	switch {
	case len(r.problems) > 0:
	case r.unsorted && !r.changes:
		r.mergeRepeats()
	default:
		r.unpack()
	}
}

// unpack makes an edit of each entry. Touching fresh memory is most of the work,
// so the cores share it.
func (r *reader) unpack() {
	edits, lines := makeLarge[fib.Edit](r.count, r.count), makeLarge[uint32](r.count, r.count)
	var group sync.WaitGroup
	share := max(r.count/runtime.GOMAXPROCS(0)+1, smallFile)
	for first := 0; first < r.count; first += share {
		group.Go(func() {
			for i := first; i < min(first+share, r.count); i++ {
				e, edit := r.at(i), &edits[i]
				if edit.Op = fib.Replace; r.changes {
					edit.Op = e.op
				}
				if edit.Prefix, edit.Group, lines[i] = e.prefix(), e.group, e.line; e.op != fib.Delete {
					edit.Action = e.action
				}
			}
		})
	}
	group.Wait()
	r.file.Edits, r.file.lines = edits, lines
}

var errAmbiguousDefault = errors.New(`"default" could be IPv4 or IPv6 here; write 0.0.0.0/0 or ::/0`)

// resolveDefaults gives a "default" with no gateway the family of the rest of the file.
func (r *reader) resolveDefaults() {
	for i := 0; r.open > 0; i++ {
		e := r.at(i)
		if e.kind != openDefault {
			continue
		}
		r.open--
		switch {
		case !r.families[fib.IPv4] && r.families[fib.IPv6]:
			e.kind = ipv6Route
		case r.families[fib.IPv4] && !r.withoutPref: // in a dump of both families, ip(8) marks every IPv6 route
			e.kind = ipv4Route
		default:
			r.fail(int(e.line), errAmbiguousDefault)
		}
	}
}
