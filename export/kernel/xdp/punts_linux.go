package xdp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/perf"
)

// puntBufferBytes is what the kernel lets any user lock for each CPU.
const puntBufferBytes = 512 << 10

// punt is struct punt of bpf/punt.h.
type punt struct {
	Next               neighbour
	Outcome            outcome
	Ingress, Size, MTU uint32
}

// servePunts deals with what the program cannot, until it is closed.
func servePunts(punts *ebpf.Map, ns *neighbours, out *wire, log *slog.Logger) (io.Closer, error) {
	reader, err := perf.NewReader(punts, puntBufferBytes)
	if err != nil {
		return nil, fmt.Errorf("opening the program's perf buffers: %w", err)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		var record perf.Record
		for {
			if err := reader.ReadInto(&record); err == nil {
				servePunt(record.RawSample, ns, out)
			} else if !perf.IsUnknownEvent(err) {
				if !errors.Is(err, perf.ErrClosed) {
					log.Error("no more ICMP errors or new neighbours until the card restarts", "error", err)
				}
				return
			}
		}
	}()
	return closer(func() error {
		defer func() { <-done }()
		return reader.Close()
	}), nil
}

func servePunt(sample []byte, ns *neighbours, out *wire) {
	var note punt
	size, err := binary.Decode(sample, le, &note)
	if err != nil || int(note.Size) > len(sample)-size { // a count of lost samples has no bytes
		return
	}
	if note.Outcome == forwarded {
		ns.used(note.Next)
		return
	}
	frame := sample[size:][:note.Size]
	if len(frame) < ethernetBytes || !packet(frame[ethernetBytes:]).hasHeader() {
		return
	}
	p := transit{packet(frame[ethernetBytes:]), note.Ingress, mac(frame[len(mac{}):])}
	if note.Outcome == unresolved || note.Outcome == fragmented {
		ns.send(p, note.Next)
	} else {
		out.answer(p, note.Outcome, note.MTU)
	}
}
