package snapshot

import (
	"slices"
	"sync"

	"github.com/fibstore/fibstore/pdag"
)

// A recent version costs the pool the paths to its changes, and a rebuilt one
// at most a table.
const (
	maxRecent        = 1024
	maxRecentChanges = 1 << 15
	maxRebuilt       = 2
)

// Versions holds old versions in the pool: the recent ones, the last that were
// rebuilt, and those that are asked to stay. Its zero value is ready, and it is
// safe for concurrent use.
type Versions struct {
	mu              sync.Mutex
	tables          map[string]*shelf
	recent, rebuilt []claim // oldest first
	changes         int     // of recent
}

type shelf struct {
	resident map[uint64]*resident
	stay     []uint64
}

type resident struct {
	content *pdag.Table
	claims  int
}

type claim struct {
	shelf   *shelf
	number  uint64
	changes int
}

func (v *Versions) shelf(table string) *shelf {
	if v.tables == nil {
		v.tables = map[string]*shelf{}
	}
	if v.tables[table] == nil {
		v.tables[table] = &shelf{resident: map[uint64]*resident{}}
	}
	return v.tables[table]
}

func (s *shelf) claim(number uint64, content *pdag.Table, changes int) claim {
	if s.resident[number] == nil {
		s.resident[number] = &resident{content: content.Retain()}
	}
	s.resident[number].claims++
	return claim{s, number, changes}
}

func (c claim) drop() {
	c.shelf.resident[c.number].claims--
	c.shelf.dropIfIdle(c.number)
}

func (s *shelf) dropIfIdle(number uint64) {
	if r := s.resident[number]; r != nil && r.claims == 0 && !slices.Contains(s.stay, number) {
		delete(s.resident, number)
		r.content.Release()
	}
}

// AddRecent retains a version that so many changes have just replaced. The
// last one added stays, whatever it costs.
func (v *Versions) AddRecent(table string, number uint64, content *pdag.Table, changes int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.recent = append(v.recent, v.shelf(table).claim(number, content, changes))
	for v.changes += changes; len(v.recent) > maxRecent || len(v.recent) > 1 && v.changes > maxRecentChanges; v.recent = v.recent[1:] {
		v.changes -= v.recent[0].changes
		v.recent[0].drop()
	}
}

// AddRebuilt retains a version that someone asked for, and may ask for again.
func (v *Versions) AddRebuilt(table string, number uint64, content *pdag.Table) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.rebuilt = append(v.rebuilt, v.shelf(table).claim(number, content, 0)); len(v.rebuilt) > maxRebuilt {
		v.rebuilt[0].drop()
		v.rebuilt = v.rebuilt[1:]
	}
}

// Stay names the versions of a table that remain, once added, however old they get.
func (v *Versions) Stay(table string, numbers []uint64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	s := v.shelf(table)
	before := s.stay
	s.stay = numbers
	for _, number := range before {
		s.dropIfIdle(number)
	}
}

// Get returns a resident version, which the caller must release, or else nil.
func (v *Versions) Get(table string, number uint64) *pdag.Table {
	v.mu.Lock()
	defer v.mu.Unlock()
	if r := v.shelf(table).resident[number]; r != nil {
		return r.content.Retain()
	}
	return nil
}

// After is Get for the first resident version after number.
func (v *Versions) After(table string, number uint64) (first uint64, content *pdag.Table) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for later, r := range v.shelf(table).resident {
		if later > number && (content == nil || later < first) {
			first, content = later, r.content
		}
	}
	if content != nil {
		content.Retain()
	}
	return first, content
}

// Clear releases every version.
func (v *Versions) Clear() {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, s := range v.tables {
		for _, r := range s.resident {
			r.content.Release()
		}
	}
	v.tables, v.recent, v.rebuilt, v.changes = nil, nil, nil, 0
}
