package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/observe"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/transport"
)

// RunCard is a whole card, until ctx ends. It takes over listener, which may be
// nil for a card that answers nobody. Credentials may be nil, for no TLS.
func RunCard(ctx context.Context, config card.Config, listener net.Listener, credentials *pki.Credentials) error {
	if listener != nil {
		defer listener.Close()
	}
	if err := requireOwnRole(credentials, pki.Card); err != nil {
		return err
	}
	if credentials != nil && credentials.Identity().Name != config.Name {
		return fmt.Errorf("the certificate is that of card %q, not %q", credentials.Identity().Name, config.Name)
	}
	config.TLS, config.Log = credentials.Client(pki.Node), cmp.Or(config.Log, slog.Default())
	agent, err := card.Open(ctx, config)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if listener != nil {
		service := cardService{agent, config.Dataplane, cmp.Or(config.Table, fib.DefaultTable)}
		server := transport.Serve(listener, credentials.Server(), service.handler(credentials), config.Log)
		defer server.Close()
		go func() { stop(listenerFailure{<-server.Failed()}) }()
	}
	agent.Run(ctx)
	failure, _ := errors.AsType[listenerFailure](context.Cause(ctx))
	return errors.Join(failure.error, agent.Close())
}

type listenerFailure struct{ error }

// cardService is the Card service.
type cardService struct {
	agent *card.Agent
	plane card.Dataplane
	table string
}

// A packetCounter is a data plane that counts packets by outcome.
type packetCounter interface {
	Packets() (map[string]uint64, error)
}

func (c cardService) handler(credentials *pki.Credentials) http.Handler {
	mux, monitor := http.NewServeMux(), observe.New(credentials, c.sample)
	monitor.Serve(mux, c.ready)
	path, handler := api.NewCardHandler(c, handlerOptions(monitor, api.MaxRequestBytes))
	mux.Handle(path, pki.Guard(pki.Readers, new(transport.Budget).Bound(handler)))
	serveReflection(mux, api.CardName)
	return mux
}

func (c cardService) Lookup(_ context.Context, request *api.CardLookupRequest) (*api.CardLookupResponse, error) {
	addrs, err := parseAddresses(request.Addresses)
	if err != nil {
		return nil, err
	}
	version, actions, err := c.agent.Lookup(addrs)
	var e encoder
	response := &api.CardLookupResponse{Version: version, Table: c.table}
	for _, action := range actions {
		response.Actions = append(response.Actions, e.action(action))
	}
	return response, cmp.Or(err, e.checkAnswerSize())
}

// ready holds with no cluster in reach: the card still forwards.
func (c cardService) ready() error {
	_, _, err := c.agent.Lookup(nil)
	return err
}

func (c cardService) sample(add observe.Sample) {
	status := c.agent.Status()
	add("card_version", "The version live in the data plane.", float64(status.Version), "table", c.table)
	add("card_connected", "1 while a node feeds the card.", observe.Bool(status.Server != ""))
	add("card_failing", "1 while the card cannot follow, or has refused its last update.", observe.Bool(status.Error != ""))
	for outcome, count := range map[string]uint64{"blob": status.Blobs, "delta": status.Deltas, "refused": status.Refused} {
		add("card_updates_total", "Updates received.", float64(count), "outcome", outcome)
	}
	add("card_update_bytes_total", "Bytes of blobs and deltas received.", float64(status.Bytes))
	if counter, counts := c.plane.(packetCounter); counts {
		packets, _ := counter.Packets() // after an error the metric is absent
		for outcome, count := range packets {
			add("card_packets_total", "Packets seen by the data plane.", float64(count), "outcome", outcome)
		}
	}
}
