package console_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/console"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
)

func TestOnlyItsOwnPagesMayRead(t *testing.T) {
	s := start(t, 1, console.Config{Secret: true})
	whole := s.console.URL()
	bare := "http://" + fibtest.Must(url.Parse(whole)).Host + "/"
	for _, c := range []struct {
		method, url string
		headers     []string
		want        int
	}{
		{"GET", whole, nil, 200},
		{"GET", strings.TrimSuffix(whole, "/"), nil, 200},
		{"HEAD", whole + "console.js", nil, 200},
		{"GET", whole, []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document"}, 200},
		{"GET", whole, []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "image"}, 403},
		{"GET", whole, []string{"Host", "rebound.example"}, 403},
		{"GET", whole, []string{"Origin", "https://other.example"}, 403},
		{"POST", whole, nil, 405},
		{"GET", bare, nil, 403},
		{"GET", bare + "cards", nil, 403},
		{"GET", whole[:len(whole)-2] + "/", nil, 403},
		{"GET", whole + "templates/layout.html", nil, 404},
	} {
		if got := s.request(c.method, c.url, c.headers...).StatusCode; got != c.want {
			t.Errorf("%s %s %v: status %d, want %d", c.method, c.url, c.headers, got, c.want)
		}
	}
	if policy := s.request(http.MethodGet, whole).Header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") {
		t.Errorf("the page may load from outside: %q", policy)
	}
}

func TestItListensOnlyOnLoopback(t *testing.T) {
	for _, address := range []string{":0", "0.0.0.0:0", "[::]:0", "192.0.2.1:7440", "7440"} {
		_, err := console.Start(console.Config{Listen: address})
		labtest.Refused(t, err, console.ErrAddress, address)
	}
}
