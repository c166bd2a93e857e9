package fpm

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/fibstore/fibstore/internal/observe"
)

// Status is a feed's own view of itself.
type Status struct {
	Name string `json:"name"`
	// Zebra is the address that it has connected from, or empty.
	Zebra  string        `json:"zebra"`
	Tables []TableStatus `json:"tables"`
	// Waiting counts the routes whose next hops are missing, and Missing has the first few of those.
	Waiting int       `json:"waiting"`
	Missing []Missing `json:"missing"`
	// Unsupported counts the routes that a table cannot hold.
	Unsupported int `json:"unsupported"`
	// Since the start: connections taken and closed for bad input, frames, and messages skipped by cause.
	Connections uint64            `json:"connections"`
	Refused     uint64            `json:"refused"`
	Frames      uint64            `json:"frames"`
	Skipped     map[string]uint64 `json:"skipped"`
}

// TableStatus describes one mapped table.
type TableStatus struct {
	Name   string `json:"name"`
	Kernel uint32 `json:"kernel_table"`
	// State is "disconnected", "replaying" until the sweep, "held" or "live".
	State string `json:"state"`
	// Routes counts zebra's, and Backlog the changes not yet committed.
	Routes  int `json:"routes"`
	Backlog int `json:"backlog"`
	// Version is the head after the feed's last write.
	Version uint64 `json:"version"`
	// Since the start: versions made, and routes swept.
	Versions uint64 `json:"versions"`
	Swept    uint64 `json:"swept"`
	Held     *Held  `json:"held,omitzero"`
	Error    string `json:"error,omitzero"`
}

// Held describes a sweep that waits for approval.
type Held struct {
	// ID names the table and the prefixes, so that an approval is for what was seen.
	ID string `json:"id"`
	// Stale routes would go, Of those that the feed had.
	Stale  int       `json:"stale"`
	Of     int       `json:"of"`
	Reason string    `json:"reason"`
	Since  time.Time `json:"since"`
}

// Missing is a next hop that routes use and zebra has not defined.
type Missing struct {
	ID      uint32       `json:"id"`
	Routes  int          `json:"routes"`
	Example netip.Prefix `json:"example"`
}

// Swept is the outcome of an approval.
type Swept struct {
	Table   string `json:"table"`
	Version uint64 `json:"version"`
	Removed int    `json:"removed"`
}

func (f *feed) status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	status := Status{Name: f.Name, Missing: []Missing{}, Connections: f.connections, Refused: f.refused, Frames: f.frames, Skipped: maps.Clone(f.skipped)}
	if s := f.session; s != nil {
		s.spread()
		status.Zebra = s.conn.RemoteAddr().String()
		s.targets.describe(&status)
	}
	for _, t := range f.tables {
		status.Tables = append(status.Tables, t.status())
	}
	return status
}

func (ts *targets) describe(status *Status) {
	const maxMissing = 20
	missing := map[uint32]Missing{}
	for _, t := range ts.byValue {
		if t.unfit != "" {
			status.Unsupported += t.routes
		}
	}
	for _, t := range ts.byID {
		if t.unfit != "" {
			status.Unsupported += t.routes
		} else if t.action.IsZero() && t.routes > 0 {
			id := ts.missing(t)
			missing[id] = Missing{id, missing[id].Routes + t.routes, t.example.prefix()}
			status.Waiting += t.routes
		}
	}
	for _, id := range slices.Sorted(maps.Keys(missing))[:min(len(missing), maxMissing)] {
		status.Missing = append(status.Missing, missing[id])
	}
}

func (t *table) status() TableStatus {
	status := TableStatus{
		Name: t.Name, Kernel: t.Kernel, State: "disconnected", Backlog: len(t.backlog) + t.sending,
		Version: t.version, Versions: t.versions, Swept: t.swept, Error: cmp.Or(t.writeError, t.sweepError),
	}
	m := t.mirror()
	if m == nil {
		return status
	}
	switch status.Routes = len(m.routes); {
	case m.held != nil:
		status.State, status.Held = "held", &m.held.Held
	case m.swept && !m.sweeping:
		status.State = "live"
	default:
		status.State = "replaying"
	}
	return status
}

func (f *feed) ready() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.session == nil {
		return errors.New("zebra is not connected")
	}
	for _, t := range f.tables {
		if t.writeError != "" {
			return fmt.Errorf("table %s: %s", t.Name, t.writeError)
		}
	}
	return nil
}

func (f *feed) sample(add observe.Sample) {
	status := f.status()
	add("fpm_connected", "1 while zebra is connected.", observe.Bool(status.Zebra != ""))
	add("fpm_connections_total", "Connections from zebra.", float64(status.Connections))
	add("fpm_refused_total", "Connections closed for bad input.", float64(status.Refused))
	add("fpm_frames_total", "Frames read.", float64(status.Frames))
	add("fpm_waiting_routes", "Routes whose next hops zebra has not defined.", float64(status.Waiting))
	add("fpm_unsupported_routes", "Routes that a table cannot hold.", float64(status.Unsupported))
	for cause, count := range status.Skipped {
		add("fpm_skipped_total", "Messages skipped.", float64(count), "cause", cause)
	}
	for _, t := range status.Tables {
		add("fpm_routes", "Routes that zebra has.", float64(t.Routes), "table", t.Name)
		add("fpm_backlog", "Changes not yet committed.", float64(t.Backlog), "table", t.Name)
		add("fpm_versions_total", "Versions made.", float64(t.Versions), "table", t.Name)
		add("fpm_swept_total", "Stale routes removed.", float64(t.Swept), "table", t.Name)
		add("fpm_held_routes", "Stale routes whose sweep waits for approval.", float64(cmp.Or(t.Held, &Held{}).Stale), "table", t.Name)
		add("fpm_failing", "1 while the feed cannot write or sweep.", observe.Bool(t.Error != ""), "table", t.Name)
	}
}
