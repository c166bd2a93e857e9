package console_test

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/console"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/transport"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// A site is a console of a real cluster.
type site struct {
	*labtest.Cluster
	t       *testing.T
	console *console.Console
}

func start(t *testing.T, nodes int, config console.Config) *site {
	t.Parallel()
	s := &site{Cluster: labtest.Start(t, nodes, nil), t: t}
	config.Listen, config.Dial = "127.0.0.1:0", func() (*client.Client, error) {
		return client.New(client.Options{Servers: s.Addresses(), Timeout: console.Patience})
	}
	s.console = fibtest.Must(console.Start(config))
	t.Cleanup(s.console.Close)
	return s
}

func (s *site) commit(w client.Write, lines ...string) {
	fibtest.Must(s.Table.Apply(s.t.Context(), fibtest.Changes(lines...), w))
}

// report connects a stream that says what a card would, and never moves on.
func (s *site) report(name string, version uint64, failure string) {
	address := s.Addresses()[0]
	web := transport.NewClientUntil(s.t.Context(), nil)
	stream := fibtest.Must(api.NewFeedClient(web, web.URL(address)).Follow(s.t.Context()))
	hello := &api.FollowRequest_Hello{Name: name, Table: "main", Dataplane: "memory", Format: 1}
	epoch := s.Nodes[0].Server.Node().Machine.Identity().Epoch
	digest := fibtest.Must(s.Table.Version(s.t.Context(), client.Read{At: fmt.Sprint(version), Stale: true})).ForwardingDigest
	fibtest.Check(s.t, stream.Send(&api.FollowRequest{Hello: hello, Epoch: epoch[:], Publication: version, Version: version, ForwardingDigest: digest[:], Error: failure}))
	fibtest.Must(stream.Receive())
}

type answer struct {
	*http.Response
	html string
}

func (s *site) request(method, url string, headers ...string) answer {
	request := fibtest.Must(http.NewRequestWithContext(s.t.Context(), method, url, nil))
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultClient.Do(request)
	fibtest.Check(s.t, err)
	defer response.Body.Close()
	return answer{response, string(fibtest.Must(io.ReadAll(response.Body)))}
}

var tag = regexp.MustCompile(`<[^>]*>`)

// text is what a reader sees, with one space for any gap.
func (a answer) text() string {
	return strings.Join(strings.Fields(html.UnescapeString(tag.ReplaceAllString(a.html, " "))), " ")
}

// expect waits until a page has a status, and text that matches each pattern. One that starts with ! must not match.
func (s *site) expect(path string, status int, patterns ...string) (a answer) {
	s.t.Helper()
	fibtest.Eventually(s.t, func() error {
		a = s.request(http.MethodGet, s.console.URL()+path)
		if a.StatusCode != status {
			return fmt.Errorf("/%s: status %d, want %d: %s", path, a.StatusCode, status, a.text())
		}
		for _, pattern := range patterns {
			if bare, unwanted := strings.CutPrefix(pattern, "!"); regexp.MustCompile(bare).MatchString(a.text()) == unwanted {
				return fmt.Errorf("/%s: want %q in: %.3000s", path, pattern, a.text())
			}
		}
		return nil
	})
	return a
}
