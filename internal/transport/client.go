// Package transport is the HTTP/2 that clients, cards and nodes speak to each
// other, with or without TLS, and with a bound on every wait.
package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/internal/fault"
)

const (
	dialTimeout = 2 * time.Second
	idleTimeout = time.Minute
	pingAfter   = 1500 * time.Millisecond
	pingTimeout = 3 * time.Second
	// MaxResponseBytes is the limit on one message from a server.
	MaxResponseBytes = 64 << 20
)

// A Client reaches servers by address. It notices within seconds that one has
// frozen or is cut off, however long a call may rightly take.
type Client struct {
	*http.Client
	tls *tls.Config
}

// NewClient returns a client that uses TLS unless config is nil.
func NewClient(config *tls.Config) *Client {
	c := &Client{tls: config}
	transport := &http.Transport{
		Protocols:          new(http.Protocols),
		DisableCompression: true,
		IdleConnTimeout:    idleTimeout,
		HTTP2:              &http.HTTP2Config{SendPingTimeout: pingAfter, PingTimeout: pingTimeout},
	}
	dial := func(ctx context.Context, _, address string) (net.Conn, error) { return c.Dial(ctx, address, "h2") }
	transport.DialContext, transport.DialTLSContext = dial, dial
	transport.Protocols.SetHTTP2(config != nil)
	transport.Protocols.SetUnencryptedHTTP2(config == nil)
	c.Client = &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return c
}

// A DialError is a failure that came before anything was sent.
type DialError struct{ error }

func (e DialError) Unwrap() error { return e.error }

// Dial connects, and names protocol in the TLS handshake if there is one.
func (c *Client) Dial(ctx context.Context, address, protocol string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	dialer := &net.Dialer{LocalAddr: fault.Source()}
	dial := dialer.DialContext
	if c.tls != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: c.configFor(address, protocol)}).DialContext
	}
	conn, err := dial(ctx, "tcp", address)
	if err != nil {
		return nil, DialError{err}
	}
	return conn, nil
}

func (c *Client) configFor(address, protocol string) *tls.Config {
	config := c.tls.Clone()
	config.NextProtos = []string{protocol}
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(address)
	}
	if verify := config.VerifyConnection; verify != nil {
		config.VerifyConnection = func(state tls.ConnectionState) error {
			state.ServerName = config.ServerName // crypto/tls leaves out an IP address
			return verify(state)
		}
	}
	return config
}

// URL returns the base URL of the server at address.
func (c *Client) URL(address string) string {
	base := url.URL{Scheme: "http", Host: address}
	if c.tls != nil {
		base.Scheme = "https"
	}
	return base.String()
}

// Options are those for every ConnectRPC client. Compression would cost more
// time than it saves on the networks that a router has.
func Options() connect.ClientOption {
	return connect.WithClientOptions(connect.WithAcceptCompression("gzip", nil, nil), connect.WithReadMaxBytes(MaxResponseBytes))
}

// CheckAddress refuses what is not HOST:PORT.
func CheckAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(port, 10, 16)
	odd := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("/@?#,=", r) }
	if err != nil || portErr != nil || number == 0 || host == "" || len(host) > 255 || strings.ContainsFunc(host, odd) {
		return fmt.Errorf("address %.80q must be HOST:PORT, such as 127.0.0.1:7420", address)
	}
	return nil
}

// Cause strips an error of the codes, URLs and addresses that its layers added.
func Cause(err error) error {
	if coded, ok := errors.AsType[*connect.Error](err); ok && coded.Unwrap() != nil {
		err = coded.Unwrap()
	}
	if request, ok := errors.AsType[*url.Error](err); ok {
		err = request.Err
	}
	if network, ok := errors.AsType[*net.OpError](err); ok {
		err = network.Err
	}
	return err
}
