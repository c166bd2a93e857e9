package routefile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/routefile/mrt"
	"github.com/fibstore/fibstore/internal/routefile/replay"
)

// readBGP reads one peer's part of an MRT file or of bgpdump's text.
func (r *reader) readBGP(in *input, format Format) {
	choice, err := replay.ParseChoice(r.Peer)
	if err != nil {
		r.failWhole(err)
		return
	}
	in.unpacked.limit = maxUnpackedBGP
	peers := replay.New(choice, r.changes)
	decoder := &mrt.Decoder{Sink: peers}
	// halt gives the reason to stop before the next record, if there is one.
	halt := func() error {
		if r.changes && peers.Entries > 0 {
			return errors.New("it is a table dump, not updates; use import, or import --merge")
		}
		return peers.Err()
	}
	if format == MRT {
		r.readRecords(in, decoder, halt)
	} else {
		r.readDumpLines(in, decoder, halt)
	}
	if len(r.problems) == 0 {
		r.takeView(peers, decoder)
	}
}

func (r *reader) readRecords(in *input, decoder *mrt.Decoder, halt func() error) {
	decoder.Read(in, func(offset int64, err error) bool {
		goesOn := !errors.Is(err, mrt.ErrDumpAgain)
		if reason := halt(); reason != nil {
			err, goesOn = reason, false
		}
		if err != nil {
			r.failAt(fmt.Sprint(": byte ", offset), err)
		}
		return goesOn && !r.stopped()
	})
}

func (r *reader) readDumpLines(in *input, decoder *mrt.Decoder, halt func() error) {
	lines := newLineReader(in)
	defer lines.close()
	for line, ok := lines.next(); ok && !r.stopped(); line, ok = lines.next() {
		if line = strings.TrimSpace(line); strings.Trim(line, "|") == "" || line[0] == '#' || line[0] == ';' {
			continue
		}
		if err := decoder.ReadLine(line); err != nil {
			r.fail(lines.number, err)
		}
		if err := halt(); err != nil {
			r.fail(lines.number, err)
			return
		}
	}
	r.ended(lines)
}

func (r *reader) takeView(peers *replay.Replay, decoder *mrt.Decoder) {
	view := peers.Table
	if r.changes {
		view = peers.Changes
	}
	result, err := view()
	if err == nil && result.NoGateway > 0 && !r.SkipUnsupported {
		err = fmt.Errorf("it gives no next hop for %s; --skip-unsupported leaves such routes out", plain.Count(result.NoGateway, "route"))
	}
	if err != nil {
		r.failWhole(err)
		return
	}
	r.file.Edits, r.file.Skipped, r.file.Notes, r.file.Warnings = result.Edits, result.NoGateway, result.Notes, result.Warnings
	for _, second := range result.Seconds {
		r.file.Steps = append(r.file.Steps, Step(second))
	}
	if decoder.Foreign > 0 {
		r.note("left out %s of other kinds than a peer's unicast routes", plain.Count(decoder.Foreign, "record"))
	}
	if decoder.Relabelled > 0 {
		r.warn("read %s as ADD-PATH, though labelled as plain", plain.Count(decoder.Relabelled, "message"))
	}
}
