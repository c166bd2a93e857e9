// Package fault lets the chaos tests break a process from inside. Without the
// build tag "chaos" each function does nothing, and compiles to nothing.
package fault

// Where a process can be made to crash. Those that write can also be made to fail.
const (
	LogAppend       = "log-append"
	Apply           = "apply"
	Stage           = "stage"
	Publish         = "publish"
	Prune           = "prune"
	Flush           = "flush"
	SnapshotSave    = "snapshot-save"
	SnapshotInstall = "snapshot-install"
	CardSave        = "card-save"
)

// The bugs that can be planted, to prove that the checkers notice.
const (
	EarlyAck     = "early-ack"
	NoRetryCheck = "no-retry-check"
	StaleRead    = "stale-read"
	DroppedDelta = "dropped-delta"
	EarlyFree    = "early-free"
)

// Bugs lists them.
var Bugs = []string{EarlyAck, NoRetryCheck, StaleRead, DroppedDelta, EarlyFree}

// The variables that a process reads when it starts.
const (
	// OrdersVariable names a file that holds Orders as JSON, and is read again and again.
	OrdersVariable = "FIBSTORE_FAULT_ORDERS"
	BugVariable    = "FIBSTORE_FAULT_BUG"
	// SourceVariable has the loopback address to dial from, by which a proxy knows the caller.
	SourceVariable = "FIBSTORE_FAULT_SOURCE"
)

// Orders say what is to go wrong.
type Orders struct {
	// CrashBefore, CrashAfter and Fail each name a step, or none.
	CrashBefore, CrashAfter, Fail string
	// NoSpace makes the failure a full disk rather than an I/O error.
	NoSpace bool
	// SkewSeconds is added to the clock.
	SkewSeconds int
}

// CrashNotice starts the line that a process prints as it crashes on orders.
const CrashNotice = "crashing on orders"
