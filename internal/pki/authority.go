package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/fibstore/fibstore/internal/durable"
)

const (
	authorityName = "ca"
	// SystemName signs what the cluster does by itself.
	SystemName = "fibstore"
)

func filesOf(dir, name string) Files {
	return Files{filepath.Join(dir, authorityName+".crt"), filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key")}
}

// NewAuthority makes ca.crt and ca.key in dir. It never replaces them.
func NewAuthority(dir string, validFor time.Duration) (Files, error) {
	files := filesOf(dir, authorityName)
	if err := errors.Join(os.MkdirAll(dir, 0o700), files.checkAbsent("")); err != nil {
		return files, err
	}
	return files, files.write(&x509.Certificate{
		Subject:  pkix.Name{CommonName: "fibstore CA " + rand.Text()[:8]},
		KeyUsage: x509.KeyUsageCertSign, IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true,
	}, validFor, nil)
}

// A Request describes a certificate to issue.
type Request struct {
	Identity
	// Hosts are the names and addresses at which a node or a card is called.
	Hosts    []string
	ValidFor time.Duration
	// Renew allows the files to exist.
	Renew bool
}

// Issue makes NAME.crt and NAME.key in dir, signed by the authority there.
func Issue(dir string, request Request) (Files, error) {
	template, err := request.template()
	if err != nil {
		return Files{}, err
	}
	files, own := filesOf(dir, request.Name), filesOf(dir, authorityName)
	authority, err := tls.LoadX509KeyPair(own.Cert, own.Key)
	if err != nil {
		return files, fmt.Errorf("reading the CA, which 'fibstore cert init' makes: %w", err)
	}
	if !request.Renew {
		if err := files.checkAbsent("; use --renew to replace it"); err != nil {
			return files, err
		}
	}
	return files, files.write(template, request.ValidFor, &authority)
}

// Check refuses a request that no authority would sign.
func (r Request) Check() error {
	_, err := r.template()
	return err
}

func (r Request) template() (*x509.Certificate, error) {
	odd := func(c rune) bool {
		return !unicode.IsLetter(c) && !unicode.IsDigit(c) && !strings.ContainsRune("._-@", c)
	}
	serves := r.Role == Node || r.Role == Card
	switch {
	case r.Name == "" || len(r.Name) > 64 || r.Name[0] == '.' || strings.ContainsFunc(r.Name, odd) || strings.EqualFold(r.Name, authorityName):
		return nil, fmt.Errorf("name %.80q must be 1 to 64 letters, digits and ._-@, and not %q", r.Name, authorityName)
	case r.Name == SystemName:
		return nil, fmt.Errorf("name %q is the author of what the cluster does by itself", r.Name)
	case !slices.Contains(Roles, r.Role):
		return nil, fmt.Errorf("role %.80q must be one of %v", r.Role, Roles)
	case !serves && len(r.Hosts) > 0:
		return nil, fmt.Errorf("only nodes and cards have hosts, not a %s", r.Role)
	}
	template := &x509.Certificate{
		Subject:  pkix.Name{CommonName: r.Name, OrganizationalUnit: []string{string(r.Role)}},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if !serves {
		return template, nil
	}
	template.ExtKeyUsage = append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
	for _, host := range append([]string{"localhost", "127.0.0.1", "::1"}, r.Hosts...) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if host == "" || strings.ContainsFunc(host, odd) {
			return nil, fmt.Errorf("host %.80q must be a DNS name or an address, with no port", host)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return template, nil
}

func (f Files) checkAbsent(advice string) error {
	for _, path := range []string{f.Cert, f.Key} {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			return errors.Join(fmt.Errorf("%s exists%s", path, advice), err)
		}
	}
	return nil
}

// write makes a key, and has authority sign for it, or else the key itself.
func (f Files) write(template *x509.Certificate, validFor time.Duration, authority *tls.Certificate) error {
	if validFor <= 0 {
		return errors.New("the time for which it is valid must be positive")
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	if authority == nil {
		authority = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(validFor) // clocks differ
	cert, certErr := x509.CreateCertificate(rand.Reader, template, authority.Leaf, key.Public(), authority.PrivateKey)
	secret, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(certErr, keyErr); err != nil {
		return err
	}
	if err := writePEM(f.Key, 0o600, "PRIVATE KEY", secret); err != nil {
		return err
	}
	return writePEM(f.Cert, 0o644, "CERTIFICATE", cert)
}

func writePEM(path string, mode fs.FileMode, kind string, der []byte) error {
	return durable.WriteFile(path, mode, func(w io.Writer) error { return pem.Encode(w, &pem.Block{Type: kind, Bytes: der}) })
}
