package raftfsm

import (
	"crypto/sha256"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// FormatVersion is the version of the command format that this release writes.
const FormatVersion = 1

// Limits on the text in a command.
const (
	maxMessage = 4 << 10
	maxAuthor  = 256
)

// A Kind says what a command does, and so which of its fields count.
type Kind uint8

// The kinds. Their numbers are stored, and never change.
const (
	Init         Kind = 1 + iota // give the store its Identity, unless it has one
	Stage                        // add Edits to Upload, as its piece number Pieces
	Discard                      // drop Upload
	Raise                        // make Level the format level, if it is higher
	Apply                        // make Upload's edits, and then Edits
	Import                       // make the table hold only what those edits set
	Rollback                     // go back to the content of Target
	Revert                       // undo Target alone
	Confirm                      // keep the commit that is pending
	Expire                       // undo Target, if it is the commit that is pending
	Tag                          // give Target the Name
	Untag                        // drop the tag Name
	Pin                          // hold the cards at Target
	Unpin                        // let the cards follow the head
	Prune                        // drop the versions before Target
	Trim                         // the same on behalf of retention, with no event
	SetRetention                 // store Retention
	endOfKinds
)

// Commits reports whether a user's command of this kind may make a version.
func (k Kind) Commits() bool { return k == Apply || k == Import || k == Rollback || k == Revert }

// An ID names a request, an upload, a cluster or an epoch. The zero ID names none.
type ID [16]byte

func (id ID) String() string { return fmt.Sprintf("%x", id[:]) }

// Identity tells one store's history from any other's.
type Identity struct{ Cluster, Epoch ID }

// A Command is one entry of the Raft log. It holds all that its effect depends on.
type Command struct {
	Kind Kind
	// Time is the leader's.
	Time time.Time
	// A command is skipped, and gets the earlier outcome, if its Request was seen
	// before. Age is the time since the first attempt, and 0 in that attempt.
	Request ID
	Age     time.Duration

	Table, Author, Message, Source string
	// IfVersion, unless nil, is what the table's head must be.
	IfVersion     *uint64
	ConfirmWithin time.Duration
	// Force allows an Import to remove most of a table, and a Tag to move.
	Force bool
	// Barrier, unless nil, is the λ that the table has or is created with.
	Barrier *uint64

	Upload ID
	Pieces int
	// Edits is what PackEdits returns.
	Edits []byte

	Target    Ref
	Name      string
	Retention Retention
	Identity  Identity
	Level     uint64
}

// Check refuses a command that no state could accept, so that it need not be replicated.
func (c *Command) Check() error {
	switch {
	case c.Kind < Init || c.Kind >= endOfKinds:
		return refuse(Invalid, "unknown command %d", c.Kind)
	case c.Pieces < 0 || c.Pieces > maxPieces:
		return refuse(OverLimit, "an upload has from 0 to %d pieces, not %d", maxPieces, c.Pieces)
	case c.Kind == Stage && len(c.Edits) > maxPieceBytes:
		return refuse(OverLimit, "the piece has %d bytes, and the limit is %d", len(c.Edits), maxPieceBytes)
	case c.Kind < Apply:
		return nil
	case len(c.Message) > maxMessage:
		return refuse(OverLimit, "the message has %d bytes, and the limit is %d", len(c.Message), maxMessage)
	case len(c.Author) > maxAuthor:
		return refuse(OverLimit, "the author's name has %d bytes, and the limit is %d", len(c.Author), maxAuthor)
	case !utf8.ValidString(c.Message) || !utf8.ValidString(c.Author):
		return refuse(Invalid, "the message and the author must be UTF-8")
	case c.ConfirmWithin < 0 || c.ConfirmWithin > maxConfirmWithin:
		return refuse(Invalid, "the time to confirm must be between 0 and %v", maxConfirmWithin)
	case c.Retention.Age < 0:
		return refuse(Invalid, "the age to keep must not be negative")
	}
	err := fib.CheckName("table", c.Table)
	if err == nil && c.Source != "" {
		err = fib.CheckName("source", c.Source)
	}
	if err == nil && (c.Kind == Tag || c.Kind == Untag) {
		err = checkTag(c.Name)
	}
	return invalid(err)
}

// Encode returns the command as a log entry, with the checksum that Raft's store lacks.
func (c *Command) Encode() []byte {
	w := codec.Writer{Buf: make([]byte, 0, 160+len(c.Message)+len(c.Edits))}
	w.Byte(FormatVersion)
	w.Time(c.Time)
	w.Uint(uint64(c.Age))
	writeID(&w, c.Request)
	c.writeIntent(&w)
	return codec.Seal(nil, w.Buf)
}

// writeIntent writes all that a retry must repeat.
func (c *Command) writeIntent(w *codec.Writer) {
	w.Byte(byte(c.Kind))
	for _, text := range []string{c.Table, c.Author, c.Message, c.Source, c.Name, c.Target.tag} {
		w.String(text)
	}
	for _, optional := range []*uint64{c.IfVersion, c.Barrier} {
		if w.Bool(optional != nil); optional != nil {
			w.Uint(*optional)
		}
	}
	for _, id := range []ID{c.Upload, c.Identity.Cluster, c.Identity.Epoch} {
		writeID(w, id)
	}
	w.Bool(c.Force)
	w.Uint(uint64(c.ConfirmWithin))
	w.Byte(byte(c.Target.kind))
	w.Uint(c.Target.number)
	c.Retention.write(w)
	w.Uint(c.Level)
	w.Int(c.Pieces)
	w.Bytes(c.Edits)
}

func (c *Command) fingerprint() [8]byte {
	var w codec.Writer
	c.writeIntent(&w)
	sum := sha256.Sum256(w.Buf)
	return [8]byte(sum[:])
}

// DecodeCommand takes back what Encode returned. Edits aliases data.
func DecodeCommand(data []byte) (*Command, error) {
	body, err := codec.Unseal(nil, data)
	if err != nil {
		return nil, fmt.Errorf("command is %w: %w", fib.ErrDamaged, err)
	}
	r, c := codec.NewReader(body), &Command{}
	if format := r.Byte(); format > FormatVersion {
		return nil, fmt.Errorf("command %w: version %d, not %d", fib.ErrNewerFormat, format, FormatVersion)
	}
	c.Time, c.Age, c.Request, c.Kind = r.Time(), time.Duration(r.Uint()), readID(r), Kind(r.Byte())
	for _, text := range []*string{&c.Table, &c.Author, &c.Message, &c.Source, &c.Name, &c.Target.tag} {
		*text = r.String()
	}
	for _, optional := range []**uint64{&c.IfVersion, &c.Barrier} {
		if r.Bool() {
			*optional = new(r.Uint())
		}
	}
	c.Upload, c.Identity.Cluster, c.Identity.Epoch = readID(r), readID(r), readID(r)
	c.Force, c.ConfirmWithin = r.Bool(), time.Duration(r.Uint())
	c.Target.kind, c.Target.number = refKind(r.Byte()), r.Uint()
	c.Retention, c.Level, c.Pieces, c.Edits = readRetention(r), r.Uint(), r.Int(), r.Bytes()
	if err := r.Finish(); err != nil {
		return nil, fmt.Errorf("command is %w: %w", fib.ErrDamaged, err)
	}
	if c.Kind >= endOfKinds || c.Target.kind >= endOfRefKinds { // to refuse it would part this replica from those that know it
		return nil, fmt.Errorf("command %w: kind %d, with a target of kind %d", fib.ErrNewerFormat, c.Kind, c.Target.kind)
	}
	return c, nil
}

func writeID(w *codec.Writer, id ID) {
	if w.Bool(id != ID{}); id != (ID{}) {
		w.Raw(id[:])
	}
}

func readID(r *codec.Reader) (id ID) {
	if r.Bool() {
		r.Fill(id[:])
	}
	return id
}
