// Package card is the line-card agent. It follows one table's published
// version, checks each update's digest, stores it, and only then makes it live.
// With no cluster in reach it keeps forwarding, also across a restart.
package card

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"sync"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/wal"
)

// Config describes a card. Name, StateDir, Servers and Dataplane must be set.
type Config struct {
	Name string
	// Table is fib.DefaultTable if empty.
	Table     string
	StateDir  string
	Servers   []string
	TLS       *tls.Config
	Dataplane Dataplane
	// Address is where the card answers lookups, for `fibstore cards` to show.
	Address string
	// Adopt is the id of a cluster that may replace the one the card has followed.
	Adopt string
	// Log is slog.Default() if nil.
	Log *slog.Logger
}

// Status is a card's own view of itself.
type Status struct {
	// Version is the one live in the data plane, or 0 if there is none.
	Version          uint64
	ForwardingDigest fib.Digest
	// Server is the node that feeds the card, or empty.
	Server string
	// Error is why the card is not following, or did not take the last update.
	Error string
	// Since the agent was opened: updates taken and refused, and their bytes.
	Blobs, Deltas, Refused, Bytes uint64
}

// An Agent keeps a data plane in step with a cluster.
type Agent struct {
	config Config
	pool   *pdag.Pool
	state  state

	// Only Run's goroutine uses these. Position may be ahead of live, never behind.
	position position
	live     *pdag.DAG
	wantBlob bool
	// refusal is what the nodes are told.
	refusal string

	mu           sync.Mutex
	status       Status
	tableMissing bool
}

// Open locks the state folder, which it creates if need be, and makes the table
// stored there live. A damaged one is logged and set aside.
func Open(ctx context.Context, config Config) (*Agent, error) {
	config.Table, config.Log = cmp.Or(config.Table, fib.DefaultTable), cmp.Or(config.Log, slog.Default())
	if err := config.Check(); err != nil {
		return nil, err
	}
	if config.Dataplane == nil {
		return nil, errors.New("a card needs a data plane")
	}
	if err := os.MkdirAll(config.StateDir, 0o700); err != nil {
		return nil, err
	}
	a := &Agent{config: config, pool: pdag.NewPool()}
	dag, err := a.load()
	if errors.Is(err, fib.ErrDamaged) {
		a.complain(fmt.Errorf("starting with no table: %w", err))
		err = a.startAfresh()
	}
	if err != nil {
		return nil, errors.Join(err, a.Close())
	}
	if dag != nil {
		if err := a.goLive(ctx, a.position, dag); err != nil {
			a.complain(err)
			a.refusal = err.Error()
		}
	}
	return a, nil
}

// Check is the part of Open's checks that can come before a data plane is opened.
func (c Config) Check() error {
	if c.StateDir == "" || len(c.Servers) == 0 {
		return errors.New("a card needs a state folder and a server")
	}
	err := errors.Join(fib.CheckName("card", c.Name), fib.CheckName("table", cmp.Or(c.Table, fib.DefaultTable)))
	if adopted, _ := hex.DecodeString(c.Adopt); c.Adopt != "" && (len(adopted) != len(id{}) || id(adopted).String() != c.Adopt) {
		err = errors.Join(err, fmt.Errorf("the cluster to adopt, %.80q, must be an id as 'fibstore status' prints it", c.Adopt))
	}
	for _, address := range c.Servers {
		err = errors.Join(err, transport.CheckAddress(address))
	}
	return err
}

func (a *Agent) statePath() string { return filepath.Join(a.config.StateDir, "card.db") }

func (a *Agent) load() (_ *pdag.DAG, err error) {
	if a.state.db, err = wal.Open(a.statePath()); err != nil {
		return nil, err
	}
	if a.position, err = a.state.position(); err != nil {
		return nil, err
	}
	if table := a.position.table; table != "" && table != a.config.Table {
		return nil, fmt.Errorf("%s holds table %s, not %s; give each table a state folder of its own", a.config.StateDir, table, a.config.Table)
	}
	if a.position.version == 0 {
		return nil, nil
	}
	return a.state.load(a.pool, a.position)
}

// startAfresh keeps the position, if that could be read, so that the card still
// refuses what it would have refused.
func (a *Agent) startAfresh() (err error) {
	path := a.statePath()
	if err := os.Rename(path, path+".damaged"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	db, err := wal.Open(path)
	if err != nil {
		return err
	}
	err = a.Close()
	a.state.db = db
	return errors.Join(err, a.state.rewrite(a.position, a.live))
}

// Close frees the state folder, once Run has returned. The data plane goes on forwarding.
func (a *Agent) Close() error {
	db := a.state.db
	if a.state = (state{}); db == nil {
		return nil
	}
	return db.Close()
}

// Status is safe for concurrent use.
func (a *Agent) Status() Status {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.status
}

func (a *Agent) setStatus(change func(*Status)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change(&a.status)
}

// Lookup asks the data plane. With no version live it fails with ErrNoTable,
// unless the cluster has said that there is none to have.
func (a *Agent) Lookup(addrs []netip.Addr) (version uint64, actions []fib.Action, err error) {
	version, actions, err = a.config.Dataplane.Lookup(addrs)
	a.mu.Lock()
	defer a.mu.Unlock()
	if errors.Is(err, ErrNoTable) && a.tableMissing {
		return 0, make([]fib.Action, len(addrs)), nil
	}
	return version, actions, err
}

// complain logs an error, unless it is the one that stands already.
func (a *Agent) complain(err error) {
	a.setStatus(func(s *Status) {
		if s.Error != err.Error() {
			s.Error = err.Error()
			a.config.Log.Warn(s.Error, "version", s.Version)
		}
	})
}
