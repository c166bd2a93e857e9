package transport

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"connectrpc.com/connect"
)

const maxUnaryConnections = 256

// A unaryClient speaks HTTP/1.1, which takes half the CPU of HTTP/2 for a small
// call. It has no pings, so a call that lasts asks the server whether it lives.
type unaryClient struct {
	calls, probes *http.Client
}

// Unary returns the client for frequent calls with one small response.
func (c *Client) Unary() connect.HTTPClient { return unaryClient{c.unary, c.Client} }

func (c *Client) newUnary() *http.Client {
	dial := func(ctx context.Context, _, address string) (net.Conn, error) {
		return c.Dial(ctx, address, "http/1.1")
	}
	return &http.Client{CheckRedirect: c.CheckRedirect, Transport: &http.Transport{
		DialContext: dial, DialTLSContext: dial, DisableCompression: true, IdleConnTimeout: idleTimeout,
		MaxConnsPerHost: maxUnaryConnections, MaxIdleConnsPerHost: maxUnaryConnections,
	}}
}

// CloseIdleConnections closes those that no call is using.
func (c *Client) CloseIdleConnections() {
	c.Client.CloseIdleConnections()
	c.unary.CloseIdleConnections()
}

func (u unaryClient) Do(request *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(request.Context())
	timer := time.AfterFunc(pingAfter, func() { cancel(u.watch(ctx, request.URL.Scheme+"://"+request.URL.Host+"/livez")) })
	end := func() {
		timer.Stop()
		cancel(nil)
	}
	response, err := u.calls.Do(request.WithContext(ctx))
	if err != nil {
		end()
		return nil, err
	}
	response.Body = watchedBody{response.Body, end}
	return response, nil
}

// watch returns when ctx ends, or the server no longer answers.
func (u unaryClient) watch(ctx context.Context, url string) error {
	for {
		if err := u.probe(ctx, url); err != nil {
			// Not wrapped: a DialError would claim that the call was never sent.
			return fmt.Errorf("it stopped answering: %s", Cause(err).Error())
		}
		select {
		case <-time.After(pingAfter):
		case <-ctx.Done():
			return nil
		}
	}
}

func (u unaryClient) probe(ctx context.Context, url string) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	response, err := u.probes.Do(request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

type watchedBody struct {
	io.ReadCloser
	end func()
}

func (b watchedBody) Close() error {
	defer b.end()
	return b.ReadCloser.Close()
}
