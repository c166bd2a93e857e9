// Package api is the ConnectRPC code generated from the schema in proto/. The
// services also speak gRPC, and JSON over HTTP. Go programs will find package
// client easier: it adds failover and safe retry.
package api

// Limits on one request. A later release may raise them.
const (
	// MaxRequestBytes counts a request once it is decompressed.
	MaxRequestBytes = 4 << 20
	// MaxEdits is the limit on edits in a Write or a Stage.
	MaxEdits = 1 << 16
	// MaxAddresses is the limit on addresses in a Lookup.
	MaxAddresses = 1 << 14
)

// LeaderHeader is set on a response that a node had to get from the leader. It
// holds the leader's address.
const LeaderHeader = "Fibstore-Leader"
