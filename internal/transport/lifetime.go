package transport

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
)

// NewClientUntil is NewClient for streams whose connections close when ctx ends.
// CloseIdleConnections would miss one whose stream is still being torn down.
func NewClientUntil(ctx context.Context, config *tls.Config) *Client {
	c := NewClient(config)
	transport := c.Transport.(*http.Transport)
	dial := transport.DialContext
	transport.DialContext = func(dialing context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(dialing, network, address)
		if err == nil {
			context.AfterFunc(ctx, func() { _ = conn.Close() }) // nothing more is to be said on it
		}
		return conn, err
	}
	transport.DialTLSContext = transport.DialContext
	return c
}
