package pki

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"
)

// Files names the PEM files of some credentials. CA may hold several certificates.
type Files struct{ CA, Cert, Key string }

// Credentials are read again for each new connection, so that replacing the
// files needs no restart.
type Credentials struct {
	files Files
	log   *slog.Logger

	mu        sync.Mutex
	current   *material
	complaint string
}

type material struct {
	pem      [3][]byte
	roots    *x509.CertPool
	cert     tls.Certificate
	identity Identity
}

// Load reads the files. A later reload that fails is logged, and changes nothing.
func Load(files Files, log *slog.Logger) (*Credentials, error) {
	current, err := files.read(&material{})
	if err != nil {
		return nil, err
	}
	return &Credentials{files: files, log: log, current: current}, nil
}

// read returns last if the files are as they were.
func (f Files) read(last *material) (next *material, err error) {
	next = &material{roots: x509.NewCertPool()}
	for i, path := range []string{f.CA, f.Cert, f.Key} {
		if next.pem[i], err = os.ReadFile(path); err != nil {
			return nil, err
		}
	}
	if last.roots != nil && slices.EqualFunc(next.pem[:], last.pem[:], bytes.Equal) {
		return last, nil
	}
	if !next.roots.AppendCertsFromPEM(next.pem[0]) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", f.CA)
	}
	if next.cert, err = tls.X509KeyPair(next.pem[1], next.pem[2]); err != nil {
		return nil, fmt.Errorf("%s and %s: %w", f.Cert, f.Key, err)
	}
	if next.identity, err = identityOf(next.cert.Leaf); err != nil {
		return nil, fmt.Errorf("%s: %w", f.Cert, err)
	}
	return next, nil
}

func (c *Credentials) fresh() *material {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch next, err := c.files.read(c.current); {
	case err != nil && err.Error() != c.complaint:
		c.complaint = err.Error()
		c.log.Warn("keeping the old certificates", "error", err)
	case err == nil && next != c.current:
		c.current, c.complaint = next, ""
		c.log.Info("certificates reloaded", "expires", next.cert.Leaf.NotAfter)
	}
	return c.current
}

// Identity returns the holder's own.
func (c *Credentials) Identity() Identity { return c.fresh().identity }

// Expiry returns when the holder's certificate ends.
func (c *Credentials) Expiry() time.Time { return c.fresh().cert.Leaf.NotAfter }

// Server returns a listener's configuration, or nil for nil credentials. A
// caller with no certificate gets as far as Guard, and so to the health checks.
func (c *Credentials) Server() *tls.Config {
	if c == nil {
		return nil
	}
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		m := c.fresh()
		return &tls.Config{
			MinVersion: tls.VersionTLS13, NextProtos: []string{"h2", "http/1.1"}, SessionTicketsDisabled: true,
			Certificates: []tls.Certificate{m.cert}, ClientCAs: m.roots, ClientAuth: tls.VerifyClientCertIfGiven,
		}, nil
	}}
}

// Client returns the configuration for calling servers of one role, or nil for
// nil credentials.
func (c *Credentials) Client(server Role) *tls.Config {
	if c == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:           tls.VersionTLS13,
		GetClientCertificate: func(asked *tls.CertificateRequestInfo) (*tls.Certificate, error) { return c.fresh().offer(asked) },
		// The standard check cannot follow a CA file that changes, so verifyServer does all of it.
		InsecureSkipVerify: true,
		VerifyConnection:   func(state tls.ConnectionState) error { return c.fresh().verifyServer(state, server) },
	}
}

// offer foresees the server's refusal. In TLS 1.3 that would come only after the
// request has gone, and leave a write's outcome in doubt.
func (m *material) offer(asked *tls.CertificateRequestInfo) (*tls.Certificate, error) {
	if err := checkExpiry(m.cert.Leaf); err != nil {
		return nil, err
	}
	if err := asked.SupportsCertificate(&m.cert); err != nil {
		return nil, fmt.Errorf("the server does not accept the certificate of %q: %w", m.identity.Name, err)
	}
	return &m.cert, nil
}

func (m *material) verifyServer(state tls.ConnectionState, role Role) error {
	if len(state.PeerCertificates) == 0 || state.ServerName == "" {
		return errors.New("the server has no certificate, or no name to check it against")
	}
	options := x509.VerifyOptions{DNSName: state.ServerName, Roots: m.roots, Intermediates: x509.NewCertPool()}
	for _, cert := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(cert)
	}
	if _, err := state.PeerCertificates[0].Verify(options); err != nil {
		return err
	}
	server, err := identityOf(state.PeerCertificates[0])
	if err == nil && server.Role != role {
		err = fmt.Errorf("the server %.80q has the role %s, not %s", server.Name, server.Role, role)
	}
	return err
}
