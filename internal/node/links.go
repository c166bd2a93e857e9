package node

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/raftfsm"
)

// RaftPath is where an HTTP/1.1 upgrade turns a connection into one of Raft's.
const RaftPath = "/raft"

const (
	raftProtocol = "fibstore-raft/1"
	// clusterHeader has the caller's cluster id and epoch, and nodeHeader its id.
	clusterHeader = "Fibstore-Cluster"
	nodeHeader    = "Fibstore-Node"
)

// links are Raft's connections, made through the API's port. It is a raft.StreamLayer.
type links struct {
	node     *Node
	accepted chan net.Conn
	// stranger logs the first call of another cluster's node.
	stranger sync.Once

	mu         sync.Mutex
	open       map[*link]bool // nil once cut
	complaints map[string]string
}

func newLinks(n *Node) *links {
	return &links{node: n, accepted: make(chan net.Conn), open: map[*link]bool{}, complaints: map[string]string{}}
}

type link struct {
	net.Conn
	links *links
}

func (l *link) Close() error {
	l.links.mu.Lock()
	delete(l.links.open, l)
	l.links.mu.Unlock()
	return l.Conn.Close()
}

func (l *links) track(conn net.Conn) (net.Conn, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open == nil {
		return nil, errors.Join(errStopping, conn.Close())
	}
	tracked := &link{conn, l}
	l.open[tracked] = true
	return tracked, conn.SetDeadline(time.Time{})
}

// cut closes every connection, so that stopping waits for no peer.
func (l *links) cut() {
	l.mu.Lock()
	open := l.open
	l.open = nil
	l.mu.Unlock()
	for conn := range open {
		_ = conn.Close() // nothing more is to be said on it
	}
}

func (l *links) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.node.ctx.Done():
		return nil, errStopping
	}
}

func (l *links) Close() error    { return nil }
func (l *links) Addr() net.Addr  { return l }
func (l *links) Network() string { return "tcp" }
func (l *links) String() string  { return l.node.config.Address }

func (l *links) Dial(address raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(l.node.ctx, peerTimeout)
	defer cancel()
	conn, err := l.node.http.Dial(ctx, string(address), "http/1.1")
	if err == nil {
		if err = l.upgrade(conn, string(address)); err != nil {
			_ = conn.Close() // the first error is the one to report
		}
	}
	if l.note(string(address), err); err != nil {
		return nil, err
	}
	return l.track(conn)
}

func (l *links) upgrade(conn net.Conn, address string) error {
	request, err := http.NewRequest(http.MethodGet, l.node.http.URL(address)+RaftPath, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Connection", "Upgrade")
	request.Header.Set("Upgrade", raftProtocol)
	l.node.introduce(request.Header)
	if err := errors.Join(conn.SetDeadline(time.Now().Add(peerTimeout)), request.Write(conn)); err != nil {
		return err
	}
	response, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, 4<<10)), request) // the peer says no more until asked
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusSwitchingProtocols {
		reason, _ := io.ReadAll(response.Body) // a part of it will do
		return fmt.Errorf("%s: %s", response.Status, strings.TrimSpace(string(reason)))
	}
	return nil
}

// note logs a peer's trouble when it starts, changes and ends.
func (l *links) note(address string, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch last, troubled := l.complaints[address]; {
	case l.node.ctx.Err() != nil:
	case err == nil && troubled:
		delete(l.complaints, address)
		l.node.log.Info("peer is back", "address", address)
	case err != nil && transport.Cause(err).Error() != last:
		l.complaints[address] = transport.Cause(err).Error()
		l.node.log.Warn("cannot reach peer", "address", address, "error", l.complaints[address])
	}
}

func (n *Node) introduce(header http.Header) {
	header.Set(clusterHeader, describe(n.claimedIdentity()))
	header.Set(nodeHeader, n.ID())
}

// recognize refuses a node of another cluster or epoch.
func (n *Node) recognize(header http.Header) error {
	if own := n.identity(); own != (raftfsm.Identity{}) && header.Get(clusterHeader) != describe(own) {
		return fmt.Errorf("node %s is of another cluster or epoch (%s) than node %.80q (%.80s)", n.ID(), describe(own), header.Get(nodeHeader), header.Get(clusterHeader))
	}
	return nil
}

// RaftHandler serves RaftPath.
func (n *Node) RaftHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Upgrade") != raftProtocol {
			http.Error(w, "this path is for "+raftProtocol, http.StatusUpgradeRequired)
		} else if err := n.recognize(r.Header); err != nil {
			n.links.stranger.Do(func() {
				n.log.Warn("another cluster counts this node as a member; if this folder replaces a lost one, empty it and start with --join", "error", err)
			})
			http.Error(w, err.Error(), http.StatusConflict)
		} else if !n.admitted.Load() {
			http.Error(w, "the node has no data, and has not joined yet", http.StatusServiceUnavailable)
		} else if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			n.links.take(conn)
		}
	})
}

func (l *links) take(conn net.Conn) {
	conn, err := l.track(conn)
	if err != nil {
		return
	}
	_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: "+raftProtocol+"\r\n\r\n") // Raft's first read fails likewise
	select {
	case l.accepted <- conn:
	case <-l.node.ctx.Done():
	}
}
