package fpm

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/transport"
)

// A Remote is the address of a running feed.
type Remote string

// Status asks the feed about itself.
func (r Remote) Status(ctx context.Context) (status Status, err error) {
	err = r.call(ctx, http.MethodGet, "status", func(d *json.Decoder) error { return d.Decode(&status) })
	return status, err
}

// Held yields the routes that a held sweep would remove. An error comes last.
func (r Remote) Held(ctx context.Context, id string) iter.Seq2[fib.Route, error] {
	return func(yield func(fib.Route, error) bool) {
		err := r.call(ctx, http.MethodGet, "held/"+url.PathEscape(id), func(d *json.Decoder) error {
			for {
				var route fib.Route
				if err := d.Decode(&route); errors.Is(err, io.EOF) {
					return nil
				} else if err != nil || !yield(route, nil) {
					return err
				}
			}
		})
		if err != nil {
			yield(fib.Route{}, err)
		}
	}
}

// Approve lets a held sweep go ahead, and waits for it. The log names by.
func (r Remote) Approve(ctx context.Context, id, by string) (swept Swept, err error) {
	path := "held/" + url.PathEscape(id) + "/approve?by=" + url.QueryEscape(by)
	err = r.call(ctx, http.MethodPost, path, func(d *json.Decoder) error { return d.Decode(&swept) })
	return swept, err
}

func (r Remote) call(ctx context.Context, method, path string, decode func(*json.Decoder) error) error {
	const maxRefusal = 4 << 10
	c := transport.NewClient(nil)
	defer c.CloseIdleConnections()
	request, err := http.NewRequestWithContext(ctx, method, c.URL(string(r))+"/fpm/"+path, nil)
	if err != nil {
		return err
	}
	response, err := c.Do(request)
	if err != nil {
		return fmt.Errorf("no answer from a feed at %s: %w", r, transport.Cause(err))
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusal)) // a part of it will do
		return fmt.Errorf("%s: %s", r, bytes.TrimSpace(text))
	}
	if err := decode(json.NewDecoder(response.Body)); err != nil {
		return fmt.Errorf("reading the answer of %s: %w", r, err)
	}
	return nil
}
