package model

import "time"

// A Kind is what an operation does.
type Kind string

// The kinds. Expire is the cluster's own.
const (
	Set      Kind = "set" // Subject gets Action; 0 deletes
	Add      Kind = "add"
	Import   Kind = "import"
	Rollback Kind = "rollback"
	Confirm  Kind = "confirm"
	Expire   Kind = "expire"
	Pin      Kind = "pin"
	Unpin    Kind = "unpin"
	Prune    Kind = "prune"
	Lookup   Kind = "lookup"
	Routes   Kind = "routes"
	Status   Kind = "status"
)

// An Outcome is how an operation ended.
type Outcome string

// The outcomes. One that is Unknown may have taken effect, at any time after its call.
const (
	OK       Outcome = "ok"
	Unknown  Outcome = "unknown"
	Failed   Outcome = "failed" // the cluster was unavailable, and nothing was done
	Conflict Outcome = "conflict"
	Exists   Outcome = "exists"
	NotFound Outcome = "not found"
	Unsafe   Outcome = "unsafe"
)

// An Op is one entry of a recorded history.
type Op struct {
	Client       int
	Table        string
	Call, Return time.Duration

	Kind Kind
	// Message is unique, so that the log shows whether a write took effect.
	Message         string `json:",omitzero"`
	Subject         int    `json:",omitzero"`
	Action          uint8  `json:",omitzero"`
	Target          uint64 `json:",omitzero"`
	IfVersion       uint64 `json:",omitzero"`
	AwaitingConfirm bool   `json:",omitzero"`
	// Content is what an Import sends, or what Routes got.
	Content Content `json:",omitzero"`

	Outcome Outcome
	Error   string `json:",omitzero"`
	// Version is the head afterwards.
	Version uint64  `json:",omitzero"`
	Changes int     `json:",omitzero"`
	Pinned  uint64  `json:",omitzero"`
	Answers Answers `json:",omitzero"`
}

// Writes reports whether the operation can change a table.
func (op Op) Writes() bool { return op.Kind != Lookup && op.Kind != Routes && op.Kind != Status }

// A Sighting is what a card answered, when that differed from its answer before.
type Sighting struct {
	At      time.Duration
	Version uint64
	Answers Answers
	// Amnesia is set if the card's state was damaged since, which frees it to start anywhere.
	Amnesia bool `json:",omitzero"`
}
