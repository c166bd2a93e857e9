// Package pki is fibstore's use of X.509: a small certificate authority,
// credentials that reload, and the name and the role that a certificate proves.
package pki

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"connectrpc.com/connect"
)

// A Role is a certificate's organizational unit.
type Role string

// The roles.
const (
	Node   Role = "node"
	Admin  Role = "admin"
	Writer Role = "writer"
	Reader Role = "reader"
	Card   Role = "card"
)

// Roles lists them all.
var Roles = []Role{Node, Admin, Writer, Reader, Card}

// The roles that may read, write and administer.
var (
	Readers = []Role{Reader, Writer, Admin, Node}
	Writers = []Role{Writer, Admin}
	Admins  = []Role{Admin}
)

// An Identity is what a certificate proves: its common name, and one role.
type Identity struct {
	Name string
	Role Role
}

func identityOf(cert *x509.Certificate) (Identity, error) {
	units := cert.Subject.OrganizationalUnit
	if len(units) != 1 || !slices.Contains(Roles, Role(units[0])) || cert.Subject.CommonName == "" {
		return Identity{}, fmt.Errorf("the certificate of %.80q needs a common name, and one of %v as its only organizational unit", cert.Subject.CommonName, Roles)
	}
	return Identity{cert.Subject.CommonName, Role(units[0])}, nil
}

type callerKey struct{}

// Caller returns who made a request that passed Guard. Without TLS nobody is known.
func Caller(ctx context.Context) (Identity, bool) {
	caller, known := ctx.Value(callerKey{}).(Identity)
	return caller, known
}

// Require refuses a caller who is known, and has none of the roles.
func Require(ctx context.Context, what string, roles []Role) error {
	if caller, known := Caller(ctx); known && !slices.Contains(roles, caller.Role) {
		return connect.NewError(connect.CodePermissionDenied,
			fmt.Errorf("%q has the role %s, and %s needs one of %v", caller.Name, caller.Role, what, roles))
	}
	return nil
}

// Guard lets a request over TLS through only with one of the roles, before its body is read.
func Guard(roles []Role, next http.Handler) http.Handler {
	refusals := connect.NewErrorWriter()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.TLS == nil {
			next.ServeHTTP(w, r)
			return
		}
		caller, err := authenticate(r.TLS.VerifiedChains)
		ctx := context.WithValue(r.Context(), callerKey{}, caller)
		if err != nil {
			err = connect.NewError(connect.CodeUnauthenticated, err)
		} else if err = Require(ctx, r.URL.Path, roles); err == nil {
			next.ServeHTTP(w, r.WithContext(ctx))
			return
		}
		_ = refusals.Write(w, r, err) // it fails only if the caller has left
	})
}

func authenticate(chains [][]*x509.Certificate) (Identity, error) {
	if len(chains) == 0 {
		return Identity{}, errors.New("a client certificate is needed; give --tls-cert and --tls-key")
	}
	if err := checkExpiry(chains[0][0]); err != nil { // a connection can outlive it
		return Identity{}, err
	}
	return identityOf(chains[0][0])
}

func checkExpiry(cert *x509.Certificate) error {
	if time.Now().After(cert.NotAfter) {
		return fmt.Errorf("the certificate of %.80q expired on %s", cert.Subject.CommonName, cert.NotAfter.Format(time.RFC3339))
	}
	return nil
}
