package transport

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"

	"github.com/fibstore/fibstore/internal/fibtest"
)

const brief = 20 * time.Millisecond

// eachProtocol serves a handler that ends with an error, and sends it one request.
func eachProtocol(t *testing.T, wrap func(http.Handler) http.Handler, body func(*testing.T) io.Reader, handle func(http.ResponseWriter, *http.Request) error) {
	for name, http2 := range map[string]bool{"HTTP/1.1": false, "HTTP/2": true} {
		t.Run(name, func(t *testing.T) {
			ended := make(chan error, 1)
			server := httptest.NewUnstartedServer(wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { ended <- handle(w, r) })))
			server.EnableHTTP2 = http2
			server.StartTLS()
			t.Cleanup(server.Close)
			request := fibtest.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL, body(t)))
			go func() {
				if response, err := server.Client().Do(request); err == nil {
					defer response.Body.Close()
					<-t.Context().Done()
				}
			}()
			select {
			case err := <-ended:
				if err == nil {
					t.Error("the call was not cut off")
				}
			case <-time.After(time.Minute):
				t.Error("the call is still held")
			}
		})
	}
}

func TestARequestThatNeverArrivesIsCutOff(t *testing.T) {
	var budget Budget
	endless := func(t *testing.T) io.Reader {
		r, w := io.Pipe()
		t.Cleanup(func() { fibtest.Check(t, w.Close()) })
		return r
	}
	eachProtocol(t, func(next http.Handler) http.Handler { return budget.bound(brief, next) }, endless, func(_ http.ResponseWriter, r *http.Request) error {
		_, err := io.ReadAll(r.Body)
		return err
	})
}

func TestAResponseThatIsNotReadIsCutOff(t *testing.T) {
	eachProtocol(t, func(next http.Handler) http.Handler { return boundStalls(brief, next) }, func(*testing.T) io.Reader { return nil },
		func(w http.ResponseWriter, _ *http.Request) (err error) {
			for chunk, sent := make([]byte, 1<<20), 0; sent < 1<<10 && err == nil; sent++ {
				_, err = w.Write(chunk)
			}
			return err
		})
}

func TestAnIdleStreamIsNoStall(t *testing.T) {
	const timeout = 200 * time.Millisecond
	server := httptest.NewServer(boundStalls(timeout, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "one")
		w.(http.Flusher).Flush()
		time.Sleep(2 * timeout) // the idleness is what is tested
		fmt.Fprint(w, "two")
	})))
	defer server.Close()
	response, err := server.Client().Get(server.URL)
	fibtest.Check(t, err)
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); string(body) != "onetwo" || err != nil {
		t.Errorf("got %q, %v", body, err)
	}
}

// A pipeListener has a new connection for every Accept, and needs no file descriptors.
type pipeListener struct {
	net.Listener
	clients chan net.Conn
}

func (l pipeListener) Accept() (net.Conn, error) {
	server, client := net.Pipe()
	select {
	case l.clients <- client:
		return server, nil
	default:
		return nil, os.ErrClosed
	}
}

func TestConnectionsPastTheLimitWait(t *testing.T) {
	listener := pipeListener{fibtest.Must(Listen("127.0.0.1:0", false)), make(chan net.Conn, maxConnections+10)}
	server := Serve(listener, nil, http.NotFoundHandler(), slog.New(slog.DiscardHandler))
	defer server.Close()
	awaitFull := func() {
		t.Helper()
		fibtest.Eventually(t, func() (err error) {
			if open := len(listener.clients); open != maxConnections {
				err = fmt.Errorf("%d connections are open", open)
			}
			return err
		})
	}
	awaitFull()
	first := <-listener.clients
	fibtest.Must(io.WriteString(first, "GET / HTTP/1.0\r\nHost: localhost\r\n\r\n"))
	if answer, err := io.ReadAll(first); len(answer) == 0 {
		t.Errorf("a connection within the limit got no answer: %v", err)
	}
	awaitFull() // its place goes to the next, and to no more
}
