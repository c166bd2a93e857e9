package suite

import (
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile"
	"github.com/fibstore/fibstore/internal/synth"
)

// SharedData is where the real tables are, seen from the bench module.
const SharedData = "../../shared/data"

const (
	defaultTable    = "dfz-2026"
	generatedRoutes = 1_000_000
)

// A Table is the routes that a suite runs on.
type Table struct {
	Name string
	// Path is empty for a generated table.
	Path string
	// Edits has the groups, and Routes none.
	Edits, Routes []fib.Edit
}

// LoadTable reads a route file or, for an empty path, the default table.
func LoadTable(path string) (*Table, error) {
	if path == "" {
		if path = filepath.Join(SharedData, "tables", defaultTable+".txt.gz"); !exists(path) {
			edits := synth.Table(1, generatedRoutes)
			return &Table{Name: "generated", Edits: edits, Routes: edits}, nil
		}
	} else if outside := filepath.Join("..", path); !exists(path) && exists(outside) { // 'go -C bench' has left the project's root
		path = outside
	}
	edits, err := read(path, routefile.ReadTable)
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	t := &Table{Name: name, Path: path, Edits: edits, Routes: edits}
	for len(t.Routes) > 0 && t.Routes[0].Group != "" {
		t.Routes = t.Routes[1:]
	}
	return t, err
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func read(path string, parse func(io.Reader, routefile.Options) (*routefile.File, error)) ([]fib.Edit, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	parsed, err := parse(file, routefile.Options{Name: path})
	if err != nil {
		return nil, err
	}
	return parsed.Edits, nil
}

// Updates returns the real day of IPv4 updates that followed the default table.
// For any other it returns Churn, and isReal is false.
func (t *Table) Updates() (edits []fib.Edit, isReal bool, err error) {
	if path := filepath.Join(SharedData, "updates", t.Name+"-v4-24h.txt.gz"); exists(path) {
		edits, err = read(path, routefile.ReadChanges)
		return edits, true, err
	}
	return t.Churn(1, generatedRoutes), false, nil
}

// Churn returns updates as BGP makes them: a few routes flap most, and one in ten is a withdrawal.
func (t *Table) Churn(seed uint64, count int) []fib.Edit {
	random := rand.New(rand.NewPCG(seed, 0))
	order, skew := random.Perm(len(t.Routes)), rand.NewZipf(random, 1.1, 100, uint64(len(t.Routes)-1))
	edits := make([]fib.Edit, count)
	for i := range edits {
		edits[i] = fib.Edit{Op: fib.Delete, Prefix: t.Routes[order[skew.Uint64()]].Prefix}
		if random.IntN(10) > 0 {
			edits[i].Op, edits[i].Action = fib.Replace, t.Routes[random.IntN(len(t.Routes))].Action
		}
	}
	return edits
}
