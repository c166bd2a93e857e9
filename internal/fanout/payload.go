package fanout

import (
	"bytes"
	"errors"
	"slices"

	"github.com/fibstore/fibstore/blob"
)

const (
	chunkSize = 64 << 10
	// Past both of these, the oldest large payload is taken from the cards that are slow to read it.
	maxLargeBytes    = 32 << 20
	maxLargePayloads = 4
)

var errTooSlow = errors.New("the card read its update too slowly, and must ask again")

// A payload is a blob or a delta. Its fields are set when ready is closed, and
// the hub's lock guards them.
type payload struct {
	ready           chan struct{}
	isBlob          bool
	number, version uint64
	// to is held for as long as the payload has readers.
	to   *base
	size int
	// The chunks are apart in memory, so that a stalled send keeps only one alive.
	chunks  [][]byte
	err     error
	readers int
}

// payloadFrom needs the lock, and adds a reader. From may be nil.
func (f *feed) payloadFrom(from *base) *payload {
	var p *payload
	if from != nil && from.dag != nil {
		p = f.delta(from)
	} else {
		p = f.blob()
	}
	if p.readers++; p.readers == 1 && p.to != nil {
		p.to.holders++
	}
	return p
}

func (f *feed) delta(from *base) *payload {
	current := f.current
	if p := current.deltas[from.digest]; p != nil && p.err == nil {
		return p
	}
	p := &payload{ready: make(chan struct{}), number: current.number, version: current.version, to: current.base}
	current.deltas[from.digest] = p
	old, next := from.dag.Retain(), current.base.dag.Retain()
	go func() {
		defer old.Release()
		defer next.Release()
		f.hub.encoding <- struct{}{}
		data, err := blob.Delta(old, next)
		f.hub.complete(p, data, err)
	}()
	return p
}

// blob lets all the cards that ask while the encoders are busy share the next one.
func (f *feed) blob() *payload {
	if p := f.current.blob; p != nil && p.err == nil {
		return p
	}
	if f.nextBlob == nil {
		f.nextBlob = &payload{ready: make(chan struct{}), isBlob: true}
		go f.encodeBlob(f.nextBlob)
	}
	return f.nextBlob
}

func (f *feed) encodeBlob(p *payload) {
	h := f.hub
	h.blobTurn.Lock()
	defer h.blobTurn.Unlock()
	h.encoding <- struct{}{}
	h.mu.Lock()
	f.nextBlob = nil
	if p.readers == 0 { // the feed may be gone with them
		h.mu.Unlock()
		h.complete(p, nil, errTooSlow)
		return
	}
	current := f.current
	current.blob, p.number, p.version, p.to = p, current.number, current.version, current.base
	p.to.holders++
	dag := p.to.dag.Retain()
	h.mu.Unlock()
	defer dag.Release()
	data, err := blob.Encode(dag, blob.DAG)
	h.complete(p, data, err)
}

// complete returns the encoder's token.
func (h *Hub) complete(p *payload, data []byte, err error) {
	<-h.encoding
	h.encoded.Add(1)
	var chunks [][]byte
	for chunk := range slices.Chunk(data, chunkSize) {
		chunks = append(chunks, bytes.Clone(chunk))
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	defer close(p.ready)
	if p.size, p.chunks, p.err = len(data), chunks, err; len(chunks) <= 1 {
		return
	}
	h.large = append(slices.DeleteFunc(h.large, func(other *payload) bool { return other.readers == 0 && other.idle() }), p)
	total := 0
	for _, other := range h.large {
		total += other.size
	}
	for total > maxLargeBytes && len(h.large) > maxLargePayloads {
		oldest := h.large[0]
		total, oldest.chunks, oldest.err = total-oldest.size, nil, errTooSlow
		h.large = slices.Delete(h.large, 0, 1)
	}
}

// idle is true once no feed will hand the payload out again.
func (p *payload) idle() bool { return p.to == nil || p.to.dag == nil }

// leave needs the lock.
func (f *feed) leave(p *payload) {
	if p.readers--; p.readers == 0 {
		f.drop(p.to)
	}
}

func (h *Hub) chunk(p *payload, i int) ([]byte, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if p.err != nil {
		return nil, p.err
	}
	return p.chunks[i], nil
}
