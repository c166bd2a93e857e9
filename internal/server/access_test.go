package server_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/transport"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// An authority is a CA's folder.
type authority string

func newAuthority(t *testing.T) authority {
	dir := t.TempDir()
	fibtest.Must(pki.NewAuthority(dir, time.Hour))
	return authority(dir)
}

func (a authority) files(name string, role pki.Role, validFor time.Duration) pki.Files {
	return fibtest.Must(pki.Issue(string(a), pki.Request{Identity: pki.Identity{Name: name, Role: role}, ValidFor: validFor, Renew: true}))
}

func load(files pki.Files) *pki.Credentials {
	return fibtest.Must(pki.Load(files, slog.New(slog.DiscardHandler)))
}

func (a authority) issue(name string, role pki.Role) *pki.Credentials {
	return load(a.files(name, role, time.Hour))
}

func (a authority) cluster(t *testing.T, size int) *labtest.Cluster {
	return labtest.Start(t, size, func(n *lab.Node) { n.Credentials = a.issue(n.Config.ID, pki.Node) })
}

func (a authority) dial(t *testing.T, name string, role pki.Role, servers ...string) *client.Client {
	c := fibtest.Must(client.New(client.Options{Servers: servers, TLS: a.issue(name, role).Client(pki.Node), Author: "impostor", Timeout: labtest.Patience}))
	t.Cleanup(c.Close)
	return c
}

// presenting trusts a's servers, and presents these certificates whatever the server asks for.
func (a authority) presenting(server pki.Role, certificate tls.Certificate) *tls.Config {
	config := a.issue("unused", pki.Reader).Client(server)
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil }
	return config
}

// allowed is the table of docs/security.md. A call that it lacks fails the test.
var allowed = map[string]string{
	"reader writer admin node card": "v1.Store/Routes v1.Store/Show v1.Store/Diff",
	"reader writer admin node": `v1.Store/Lookup v1.Store/Export v1.Store/Log v1.Store/Events v1.Store/Watch
		v1.Cluster/Status v1.Cluster/Cards v1.Cluster/AwaitCards v1.Cluster/Verify v1.Card/Lookup
		/metrics /grpc.reflection.v1.ServerReflection/ServerReflectionInfo /grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo`,
	"writer admin": "v1.Store/Write v1.Store/Preview v1.Store/Stage v1.Store/Discard",
	"admin":        "v1.Cluster/Backup v1.Cluster/Compact v1.Cluster/ChangeMember",
	"card admin":   "v1.Feed/Follow",
	"node": `peer.v1.Consensus/Hello peer.v1.Consensus/Join peer.v1.Consensus/Checkpoint peer.v1.Consensus/Propose peer.v1.Consensus/ReadIndex
		peer.v1.Consensus/ChangeMember peer.v1.Replica/Status peer.v1.Replica/Cards peer.v1.Replica/Verify peer.v1.Replica/Compact /raft`,
	"reader writer admin node card nobody": "/livez /readyz",
}

func rolesByPath(t *testing.T) map[string][]string {
	roles := map[string][]string{}
	for who, paths := range allowed {
		for path := range strings.FieldsSeq(paths) {
			if path[0] != '/' {
				path = "/fibstore." + path
			}
			roles[path] = strings.Fields(who)
		}
	}
	protoregistry.GlobalFiles.RangeFiles(func(file protoreflect.FileDescriptor) bool {
		for s := range file.Services().Len() {
			service := file.Services().Get(s)
			for m := range service.Methods().Len() {
				if path := fmt.Sprintf("/%s/%s", service.FullName(), service.Methods().Get(m).Name()); strings.HasPrefix(path, "/fibstore.") && roles[path] == nil {
					t.Errorf("the test does not say who may call %s", path)
				}
			}
		}
		return true
	})
	return roles
}

// knock sends an empty request. A guard's refusal is 401 or 403, since the content type is no stream's.
func knock(t *testing.T, web *http.Client, url string) (status int, err error) {
	method := http.MethodGet
	if strings.Contains(url, "v1") {
		method = http.MethodPost
	}
	request := fibtest.Must(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader("{}")))
	request.Header.Set("Content-Type", "application/json")
	response, err := web.Do(request)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

func TestEachRoleAgainstEachCall(t *testing.T) {
	t.Parallel()
	ca, paths := newAuthority(t), rolesByPath(t)
	c := ca.cluster(t, 1)
	card := fibtest.Must(c.NewCard())
	card.Credentials = ca.issue(card.Config.Name, pki.Card)
	fibtest.Check(t, card.Start())
	for _, role := range append([]pki.Role{"nobody"}, pki.Roles...) {
		certificate, refusal := tls.Certificate{}, http.StatusUnauthorized
		if role != "nobody" {
			files := ca.files("caller", role, time.Hour)
			certificate, refusal = fibtest.Must(tls.LoadX509KeyPair(files.Cert, files.Key)), http.StatusForbidden
		}
		for server, address := range map[pki.Role]string{pki.Node: c.Addresses()[0], pki.Card: card.Config.Address} {
			web := transport.NewClient(ca.presenting(server, certificate))
			for path, roles := range paths {
				if ours := strings.HasPrefix(path, "/fibstore.") || path == "/raft"; ours && (server == pki.Card) != (path == api.CardLookupProcedure) {
					continue
				}
				var status int
				fibtest.Eventually(t, func() (err error) { status, err = knock(t, web.Client, web.URL(address)+path); return err })
				passed := status != http.StatusUnauthorized && status != http.StatusForbidden && status != http.StatusNotFound
				if want := slices.Contains(roles, string(role)); want && !passed || !want && status != refusal {
					t.Errorf("%s at a %s's %s: status %d", role, server, path, status)
				}
			}
			web.CloseIdleConnections()
		}
	}
}

func TestAuthorIsTheVerifiedName(t *testing.T) {
	t.Parallel()
	ca := newAuthority(t)
	c := ca.cluster(t, 3)
	follower := c.Followers()[0].Config.Address
	writer, admin := ca.dial(t, "feed", pki.Writer, follower).Table(""), ca.dial(t, "noc", pki.Admin, follower).Table("")
	once := client.Write{RequestID: "the same"} // one caller's id must not answer for another's
	fibtest.Must(writer.Apply(t.Context(), fibtest.Changes("add 10.0.0.0/8 blackhole"), once))
	fibtest.Must(admin.Apply(t.Context(), fibtest.Changes("del 10.0.0.0/8"), once))
	for version, author := range map[string]string{"1": "feed", "2": "noc"} {
		if got := fibtest.Must(admin.Version(t.Context(), client.Read{At: version})).Author; got != author {
			t.Errorf("version %s is by %s", version, got)
		}
	}
	for _, forAdmins := range []func(client.Table) (client.Result, error){
		func(table client.Table) (client.Result, error) { return table.Pin(t.Context(), "1", client.Write{}) },
		func(table client.Table) (client.Result, error) { return table.Unpin(t.Context(), client.Write{}) },
		func(table client.Table) (client.Result, error) { return table.Prune(t.Context(), "2", client.Write{}) },
		func(table client.Table) (client.Result, error) {
			return table.SetRetention(t.Context(), client.Retention{Versions: 1}, client.Write{})
		},
	} {
		_, err := forAdmins(writer)
		labtest.Refused(t, err, client.ErrDenied, "has the role writer")
		fibtest.Must(forAdmins(admin))
	}
}

func TestCardFollowsOnlyUnderItsOwnName(t *testing.T) {
	t.Parallel()
	ca := newAuthority(t)
	web := transport.NewClient(ca.issue("lc1", pki.Card).Client(pki.Node))
	stream := fibtest.Must(api.NewFeedClient(web, web.URL(ca.cluster(t, 1).Addresses()[0])).Follow(t.Context()))
	fibtest.Check(t, stream.Send(&api.FollowRequest{Hello: &api.FollowRequest_Hello{Name: "lc2", Table: "main", Format: 1}}))
	_, err := stream.Receive()
	labtest.Refused(t, errors.Join(err, stream.CloseRequest()), nil, `that of card "lc1"`)
}

func TestUntrustedCertificatesAreRefused(t *testing.T) {
	t.Parallel()
	ca, foreign := newAuthority(t), newAuthority(t)
	address := ca.cluster(t, 1).Addresses()[0]
	for name, files := range map[string]pki.Files{"foreign": foreign.files("noc", pki.Admin, time.Hour), "expired": ca.files("noc", pki.Admin, time.Nanosecond)} {
		web := transport.NewClient(ca.presenting(pki.Node, fibtest.Must(tls.LoadX509KeyPair(files.Cert, files.Key))))
		if status, err := knock(t, web.Client, web.URL(address)+api.ClusterStatusProcedure); err == nil {
			t.Errorf("the %s certificate got status %d", name, status)
		}
	}
	for reason, config := range map[string]*tls.Config{
		"unknown authority":           foreign.issue("noc", pki.Admin).Client(pki.Node),
		"has the role node, not card": ca.issue("noc", pki.Admin).Client(pki.Card),
		"expired":                     load(ca.files("old", pki.Admin, time.Nanosecond)).Client(pki.Node),
	} {
		_, err := transport.NewClient(config).Dial(t.Context(), address, "h2")
		labtest.Refused(t, err, nil, reason)
	}
	config := ca.issue("noc", pki.Admin).Client(pki.Node)
	config.ServerName = "another.example.net"
	_, err := transport.NewClient(config).Dial(t.Context(), address, "h2")
	labtest.Refused(t, err, nil, "not another.example.net")
}

// Guard takes a request with no TLS state for one on a plain port, and HTTP/2 lets a client name the scheme.
func TestSchemeHTTPOverTLSStillNeedsACertificate(t *testing.T) {
	t.Parallel()
	ca := newAuthority(t)
	address := ca.cluster(t, 1).Addresses()[0]
	secure := transport.NewClient(ca.presenting(pki.Node, tls.Certificate{}))
	web := transport.NewClient(nil)
	web.Transport.(*http.Transport).DialContext = func(ctx context.Context, _, address string) (net.Conn, error) {
		conn, err := secure.Dial(ctx, address, "h2")
		return struct{ net.Conn }{conn}, err
	}
	if status := fibtest.Must(knock(t, web.Client, "http://"+address+api.ClusterStatusProcedure)); status/100 != 4 {
		t.Fatalf("a caller with no certificate got status %d", status)
	}
}

func TestCertificatesReload(t *testing.T) {
	t.Parallel()
	old, next := newAuthority(t), newAuthority(t)
	address := old.cluster(t, 1).Addresses()[0]
	status := func(ca authority) error {
		c := fibtest.Must(client.New(client.Options{Servers: []string{address}, TLS: ca.issue("noc", pki.Admin).Client(pki.Node), Timeout: 1}))
		defer c.Close()
		_, err := c.Status(t.Context(), client.Read{Stale: true})
		return err
	}
	replace := func(name string, data []byte) { fibtest.Check(t, os.WriteFile(string(old)+"/"+name, data, 0o600)) }
	next.files("n1", pki.Node, time.Hour)

	replace("n1.crt", []byte("half written"))
	fibtest.Eventually(t, func() error { return status(old) })
	labtest.Refused(t, status(next), client.ErrUnavailable, "")
	for _, name := range []string{"n1.crt", "n1.key", "ca.crt"} {
		replace(name, fibtest.Must(os.ReadFile(string(next)+"/"+name)))
	}
	fibtest.Eventually(t, func() error { return status(next) })
}

// send returns the status and the body of an answer over HTTP/1.1.
func send(t *testing.T, method, url, body string, adjust func(*http.Request)) (int, string) {
	t.Helper()
	request := fibtest.Must(http.NewRequestWithContext(t.Context(), method, url, bytes.NewReader([]byte(body))))
	if request.Header.Set("Content-Type", "application/json"); adjust != nil {
		adjust(request)
	}
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	fibtest.Check(t, err)
	defer response.Body.Close()
	return response.StatusCode, string(fibtest.Must(io.ReadAll(response.Body)))
}

func TestWebPagesAreKeptOffTheLoopbackPort(t *testing.T) {
	t.Parallel()
	address := labtest.Start(t, 1, nil).Addresses()[0]
	for _, test := range []struct {
		host, origin string
		status       int
	}{
		{address, "", 200}, {"localhost:1", "", 200}, {address, "http://" + address, 200},
		{"rebound.example.net", "", 403}, {"rebound.example.net", "http://rebound.example.net", 403},
		{address, "http://example.net", 403}, {address, "http://127.0.0.1:1", 403}, {address, "null", 403},
	} {
		status, _ := send(t, http.MethodPost, "http://"+address+api.ClusterStatusProcedure, "{}", func(r *http.Request) {
			r.Host = test.host
			r.Header.Set("Origin", test.origin)
		})
		if status != test.status {
			t.Errorf("%+v: got status %d", test, status)
		}
	}
}
