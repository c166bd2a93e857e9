package fib

import (
	"net/netip"
	"time"
)

// A Version describes one atomic commit to one table. Version 0 is the empty
// table that precedes the first commit.
type Version struct {
	Number  uint64    `json:"version"`
	Time    time.Time `json:"time"`
	Author  string    `json:"author"`
	Message string    `json:"message"`
	// Operation is "apply", "import", "rollback N" or "revert N".
	Operation string `json:"operation"`
	// Source names the feed that made the commit, if one did.
	Source string `json:"source,omitzero"`
	Counts
	Routes int `json:"routes"`
	// Digest covers the routes and groups, and ForwardingDigest what a card holds.
	Digest           Digest `json:"digest"`
	ForwardingDigest Digest `json:"forwarding_digest"`
	// Hash covers all the other fields. Parent is the Hash of the version before.
	Parent Digest `json:"parent"`
	Hash   Digest `json:"hash"`
}

// A Record is a stored route or, if Group is set, a group, with its origin.
type Record struct {
	Prefix netip.Prefix `json:"prefix,omitzero"`
	Group  string       `json:"group,omitzero"`
	Action Action       `json:"action"`
	// Version is the one that last changed it, and Source the feed that it belongs to.
	Version uint64 `json:"version,omitzero"`
	Source  string `json:"source,omitzero"`
}

// Edit returns the edit that makes a table agree with r.
func (r Record) Edit() Edit {
	edit := Edit{Prefix: r.Prefix, Group: r.Group, Action: r.Action}
	if r.Action.IsZero() {
		edit.Op = Delete
	}
	return edit
}

// An Event is an entry of the audit trail that makes no version.
type Event struct {
	// Kind is "tag", "untag", "pin", "unpin", "confirm", "expire", "prune" or "retention".
	Kind    string    `json:"kind"`
	Time    time.Time `json:"time"`
	Author  string    `json:"author"`
	Message string    `json:"message"`
	// Version is the one acted on, and Head the table's newest at the time.
	Version uint64 `json:"version"`
	Head    uint64 `json:"head"`
	// Detail is the tag's name, or the retention that was set.
	Detail string `json:"detail,omitzero"`
}
