package server

import (
	"strings"
	"testing"
	"testing/synctest"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
)

func TestHeavyCallsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, release := &Server{heavy: make(chan struct{}, maxHeavyCalls)}, make(chan error)
		for range maxHeavyCalls {
			go func() { _ = s.heavily(t.Context(), func() error { return <-release }) }()
		}
		synctest.Wait()
		quick := func() error { return nil }
		if err := s.heavily(t.Context(), quick); err == nil || !strings.Contains(err.Error(), "4 at once") {
			t.Errorf("one more call got %v", err)
		}
		close(release)
		if err := s.heavily(t.Context(), quick); err != nil {
			t.Error(err)
		}
	})
}

func TestCardThatNeverSaysHelloIsSentAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := awaitHello(func() (*api.FollowRequest, error) {
			<-t.Context().Done()
			return nil, t.Context().Err()
		})
		if connect.CodeOf(err) != connect.CodeDeadlineExceeded {
			t.Errorf("got %v", err)
		}
	})
}
