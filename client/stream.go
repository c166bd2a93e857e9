package client

import (
	"context"
	"fmt"
	"iter"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/transport"
)

// A method is a streaming call of the Store service.
type method[Request, Page any] func(api.StoreClient, context.Context, *Request) (*connect.ServerStreamForClient[Page], error)

// receive hands each page of one attempt to take, until that returns false.
func receive[Page any](ctx context.Context, open func(context.Context) (*connect.ServerStreamForClient[Page], error), take func(*decoder, *Page) bool) (started bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	pages, err := open(ctx)
	if err != nil {
		return false, err
	}
	defer pages.Close()
	defer cancel() // before Close, which would otherwise drain the stream
	var d decoder
	for pages.Receive() {
		if started = true; !take(&d, pages.Msg()) || d.err != nil {
			return true, final{d.err}
		}
	}
	return started, pages.Err()
}

// receiveOnce fails over only until the first page: what is taken cannot be taken back.
func receiveOnce[Page any](ctx context.Context, s server, open func(context.Context) (*connect.ServerStreamForClient[Page], error), take func(*decoder, *Page) bool) error {
	started, err := receive(ctx, open, take)
	if _, ended := err.(final); started && err != nil && !ended && retryable(err) { //nolint:errorlint // receive does not wrap it
		return final{fmt.Errorf("%w: %s broke off its answer: %w", ErrUnavailable, s.address, transport.Cause(err))}
	}
	return err
}

func stream[Request, Page any](ctx context.Context, c *Client, call method[Request, Page], request *Request, take func(*decoder, *Page) bool) error {
	return c.try(ctx, func(s server) error {
		return receiveOnce(ctx, s, func(ctx context.Context) (*connect.ServerStreamForClient[Page], error) {
			return call(s.store, ctx, request)
		}, take)
	})
}

// list is stream as an iterator over the items of the pages. An error comes last.
func list[Request, Page, Item, Value any](ctx context.Context, c *Client, call method[Request, Page], request *Request,
	items func(*Page) []Item, decode func(*decoder, Item) Value,
) iter.Seq2[Value, error] {
	return func(yield func(Value, error) bool) {
		err := stream(ctx, c, call, request, func(d *decoder, page *Page) bool { return each(d, items(page), decode, yield) })
		if err != nil {
			yield(*new(Value), err)
		}
	}
}

func each[Item, Value any](d *decoder, items []Item, decode func(*decoder, Item) Value, yield func(Value, error) bool) bool {
	for _, item := range items {
		if value := decode(d, item); d.err != nil || !yield(value, nil) {
			return false
		}
	}
	return true
}
