package raftfsm

import (
	"encoding/binary"
	"time"

	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/wal"
)

const (
	maxRequests = 1 << 17
	// clockSlack allows for the difference between two leaders' clocks.
	clockSlack = 5 * time.Second
)

// requests remembers the outcomes of the newest commands, so that a retry takes
// effect once. Each is one string: the id, the fingerprint, the time, the outcome.
type requests struct {
	queue []string // oldest first
	first uint64   // the number of queue[0], among all there ever were
	byID  map[ID]uint64
	// forgotten is the latest time of any request that has left the queue.
	forgotten time.Time
}

type request struct {
	id          ID
	fingerprint [8]byte
	time        time.Time
	outcome     Outcome
}

func decodeRequest(packed string) (q request) {
	r := codec.NewReader([]byte(packed))
	r.Fill(q.id[:])
	r.Fill(q.fingerprint[:])
	q.time, q.outcome = r.Time(), r.Rest()
	return q
}

func requestNote(number uint64) string {
	return string(binary.BigEndian.AppendUint64([]byte(noteRequests), number))
}

// recall returns the outcome of a command that must not run.
func (r *requests) recall(c *Command) (Outcome, bool) {
	number, seen := r.byID[c.Request]
	if !seen || fault.Planted(fault.NoRetryCheck) {
		if c.Request == (ID{}) || c.Age == 0 || c.Time.Add(-c.Age-clockSlack).After(r.forgotten) {
			return nil, false
		}
		return outcomeOf(Result{}, &Refusal{Reason: Forgotten,
			Message: "the outcome is unknown: the request was retried too late to tell whether it took effect; look at the log"}), true
	}
	q := decodeRequest(r.queue[number-r.first])
	if q.fingerprint != c.fingerprint() {
		return outcomeOf(Result{}, &Refusal{Reason: Invalid, Message: "the request id was used before, for another request"}), true
	}
	return q.outcome, true
}

func (r *requests) remember(c *Command, outcome Outcome, batch *wal.Batch) {
	if c.Request == (ID{}) {
		return
	}
	fingerprint := c.fingerprint()
	w := codec.Writer{Buf: make([]byte, 0, 40+len(outcome))}
	w.Raw(c.Request[:])
	w.Raw(fingerprint[:])
	w.Time(c.Time)
	w.Raw(outcome)
	batch.Note(requestNote(r.add(c.Request, w.Buf)), w.Buf)
	if len(r.queue) > maxRequests {
		oldest := decodeRequest(r.queue[0])
		if oldest.time.After(r.forgotten) {
			r.forgotten = oldest.time
		}
		delete(r.byID, oldest.id)
		batch.Note(requestNote(r.first), nil)
		r.queue[0] = ""
		r.queue, r.first = r.queue[1:], r.first+1
	}
}

func (r *requests) add(id ID, packed []byte) (number uint64) {
	number = r.first + uint64(len(r.queue))
	r.queue, r.byID[id] = append(r.queue, string(packed)), number
	return number
}
