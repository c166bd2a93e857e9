// Package server is a whole node or card on one port: the API's handlers, who
// may call each, and the health checks.
package server

import (
	"context"
	"net"
	"net/http"
	"sync"

	"connectrpc.com/connect"
	"connectrpc.com/grpcreflect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/fanout"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/observe"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/transport"
)

// A Server is a running node.
type Server struct {
	node *node.Node
	hub  *fanout.Hub
	http *transport.Server
	// heavy holds a token for each export, backup, verification or compaction.
	heavy chan struct{}

	stop    context.CancelFunc
	running sync.WaitGroup
}

const maxHeavyCalls = 4

// Start takes over listener. Credentials may be nil, for no TLS.
func Start(config node.Config, listener net.Listener, credentials *pki.Credentials) (*Server, error) {
	config.TLS = credentials.Client(pki.Node)
	var n *node.Node
	err := requireOwnRole(credentials, pki.Node)
	if err == nil {
		n, err = node.Open(config)
	}
	if err != nil {
		_ = listener.Close() // the first error is the one to report
		return nil, err
	}
	s := &Server{node: n, hub: fanout.New(n.ID(), n.Machine), heavy: make(chan struct{}, maxHeavyCalls)}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.running.Go(func() { s.hub.Run(ctx) })
	s.http = transport.Serve(listener, credentials.Server(), s.handler(credentials), config.Log)
	return s, nil
}

func (s *Server) handler(credentials *pki.Credentials) http.Handler {
	mux, monitor, budget := http.NewServeMux(), observe.New(credentials, s.sample), new(transport.Budget)
	monitor.Serve(mux, s.ready)
	public := handlerOptions(monitor, api.MaxRequestBytes)
	forUsers := func(path string, handler http.Handler) { mux.Handle(path, byRole(budget.Bound(handler))) }
	forUsers(api.NewStoreHandler(store{s}, public))
	forUsers(api.NewClusterHandler(cluster{s}, public))
	path, feed := api.NewFeedHandler(feed{s}, handlerOptions(monitor, maxReportBytes))
	mux.Handle(path, byRole(feed))

	nodes, private := []pki.Role{pki.Node}, handlerOptions(monitor, transport.MaxResponseBytes)
	forNodes := func(path string, handler http.Handler) {
		mux.Handle(path, pki.Guard(nodes, s.node.OwnCluster(handler)))
	}
	forNodes(s.node.ConsensusHandler(private))
	forNodes(peerapi.NewReplicaHandler(replica{s}, private))
	mux.Handle(node.RaftPath, pki.Guard(nodes, s.node.RaftHandler()))
	serveReflection(mux, api.StoreName, api.ClusterName, api.FeedName)
	return mux
}

// handlerOptions leave out compression, so that a request is no larger than it looks.
func handlerOptions(monitor *observe.Monitor, maxRequest int) connect.HandlerOption {
	return connect.WithHandlerOptions(connect.WithCompression("gzip", nil, nil), connect.WithReadMaxBytes(maxRequest),
		connect.WithInterceptors(monitor.Interceptor(), coder{}), connect.WithCodec(strictJSON{"json"}), connect.WithCodec(strictJSON{"json; charset=utf-8"}))
}

func serveReflection(mux *http.ServeMux, services ...string) {
	reflector, limit := grpcreflect.NewStaticReflector(services...), connect.WithReadMaxBytes(maxReportBytes)
	serve := func(path string, handler http.Handler) { mux.Handle(path, pki.Guard(pki.Readers, handler)) }
	serve(grpcreflect.NewHandlerV1(reflector, limit))
	serve(grpcreflect.NewHandlerV1Alpha(reflector, limit))
}

// Node returns the server's member of the cluster.
func (s *Server) Node() *node.Node { return s.node }

// Fed counts what the server has sent to cards.
func (s *Server) Fed() fanout.Stats { return s.hub.Stats() }

// Wait returns when ctx ends, or else the fault that has stopped the server.
func (s *Server) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-s.node.Done():
		return s.node.Err()
	case err := <-s.http.Failed():
		return err
	}
}

// Close stops the server at once, with no handover.
func (s *Server) Close() error {
	s.http.Close()
	s.stop()
	s.running.Wait()
	return s.node.Close()
}
