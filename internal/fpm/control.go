package fpm

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/observe"
)

// approvalTime is how long an approval is waited for.
const approvalTime = 2 * time.Minute

// handler needs no certificate: whoever reaches the port can withdraw any route anyway.
func (f *feed) handler() http.Handler {
	mux := http.NewServeMux()
	observe.New(f.Credentials, f.sample).Serve(mux, f.ready)
	mux.HandleFunc("GET /fpm/status", func(w http.ResponseWriter, _ *http.Request) { reply(w, f.status()) })
	mux.HandleFunc("GET /fpm/held/{id}", f.withHold(listHeld))
	mux.HandleFunc("POST /fpm/held/{id}/approve", f.withHold(approveHeld))
	return mux
}

func reply(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // it fails only if the caller has left
}

func (f *feed) withHold(handle func(http.ResponseWriter, *http.Request, *table, *hold)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if t, h := f.findHold(r.PathValue("id")); h != nil {
			handle(w, r, t, h)
		} else {
			http.Error(w, fmt.Sprintf("no sweep %.20q is held; 'fibstore fpm status' shows those that are", r.PathValue("id")), http.StatusNotFound)
		}
	}
}

func (f *feed) findHold(id string) (*table, *hold) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, t := range f.tables {
		if m := t.mirror(); m != nil && m.held != nil && m.held.ID == id {
			return t, m.held
		}
	}
	return nil, nil
}

// listHeld writes JSON Lines.
func listHeld(w http.ResponseWriter, _ *http.Request, _ *table, h *hold) {
	w.Header().Set("Content-Type", "application/jsonl")
	lines := json.NewEncoder(w)
	for _, route := range h.routes {
		if lines.Encode(fib.Route{Prefix: route.prefix.prefix(), Action: route.action}) != nil {
			return
		}
	}
}

func approveHeld(w http.ResponseWriter, r *http.Request, t *table, h *hold) {
	outcomes, late := make(chan approvalOutcome, 1), time.After(approvalTime)
	by := fmt.Sprintf("%.64q", cmp.Or(r.URL.Query().Get("by"), "anonymous"))
	select {
	case t.approvals <- approval{h, by, outcomes}:
	case <-late:
		http.Error(w, "the feed cannot write; nothing was approved", http.StatusServiceUnavailable)
		return
	case <-r.Context().Done():
		return
	}
	select {
	case outcome := <-outcomes:
		if outcome.err != nil {
			http.Error(w, "the sweep stopped: "+outcome.err.Error(), http.StatusConflict)
		} else {
			reply(w, outcome.swept)
		}
	case <-late:
		http.Error(w, "the sweep is approved and has not ended; 'fibstore fpm status' follows it", http.StatusServiceUnavailable)
	case <-r.Context().Done():
	}
}
