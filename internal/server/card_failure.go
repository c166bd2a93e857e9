package server

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/transport"
)

// ReportDeadCard tells the first node that answers why a card's data plane did
// not open, so that `fibstore cards` shows it after the card has exited.
func ReportDeadCard(ctx context.Context, config card.Config, credentials *pki.Credentials, dataplane string, cause error) {
	report := &api.FollowRequest{
		Error: fmt.Sprintf("data plane %s: %v", dataplane, cause),
		Hello: &api.FollowRequest_Hello{
			Name: config.Name, Table: cmp.Or(config.Table, fib.DefaultTable), Address: config.Address, Dataplane: dataplane, Format: blob.FormatVersion,
		},
	}
	for _, address := range config.Servers {
		if deliver(ctx, credentials, address, report) == nil {
			return
		}
	}
}

func deliver(ctx context.Context, credentials *pki.Credentials, address string, report *api.FollowRequest) error {
	const patience = time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	client := transport.NewClientUntil(ctx, credentials.Client(pki.Node))
	stream, err := api.NewFeedClient(client, client.URL(address), transport.Options()).Follow(ctx)
	if err != nil {
		return err
	}
	if err := cmp.Or(stream.Send(report), stream.CloseRequest()); err != nil {
		return err
	}
	_, err = stream.Receive() // the welcome follows the node's note of the report
	return err
}
