package card_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/pdag"
)

// A faultyNode sends whatever the test says, which a real node never would.
type faultyNode struct {
	t       *testing.T
	address string
	updates chan *api.FollowResponse
	reports chan *api.FollowRequest
}

func startFaultyNode(t *testing.T) *faultyNode {
	listener, mux := fibtest.Must(lab.Listen()), http.NewServeMux()
	n := &faultyNode{t, listener.Addr().String(), make(chan *api.FollowResponse), make(chan *api.FollowRequest)}
	mux.Handle(api.NewFeedHandler(n))
	t.Cleanup(transport.Serve(listener, nil, mux, slog.New(slog.DiscardHandler)).Close)
	return n
}

func (n *faultyNode) Follow(ctx context.Context, stream *connect.BidiStream[api.FollowRequest, api.FollowResponse]) error {
	id := bytes.Repeat([]byte{1}, 16)
	_, err := stream.Receive()
	welcome := &api.FollowResponse_Welcome{Cluster: id, Epoch: id}
	welcome.Checksum = welcome.Sum()
	for err = errors.Join(err, stream.Send(&api.FollowResponse{Welcome: welcome})); err == nil; {
		select {
		case update := <-n.updates:
			var report *api.FollowRequest
			if err = stream.Send(update); err == nil {
				report, err = stream.Receive()
			}
			n.reports <- report
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// send returns the card's report. It tries again if it meets a stream that the card has left.
func (n *faultyNode) send(publication uint64, isBlob bool, data []byte) (report *api.FollowRequest) {
	for deadline := time.After(labtest.Patience); report == nil; {
		update := &api.FollowResponse_Update{Publication: publication, Version: publication, Blob: isBlob, Size: uint32(len(data))}
		update.Checksum = update.Sum()
		select {
		case n.updates <- &api.FollowResponse{Data: data, Update: update}:
			report = <-n.reports
		case <-deadline:
			n.t.Fatal("the card does not follow")
		}
	}
	return report
}

func dagVia(device string) *pdag.DAG {
	return fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(pdag.DefaultBarrier)).Apply(fibtest.Changes("add 10.0.0.0/8 dev " + device)...)).DAG()
}

func blobVia(device string) []byte { return fibtest.Must(blob.Encode(dagVia(device), blob.DAG)) }

func deltaVia(from, to string) []byte {
	old := fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(pdag.DefaultBarrier)).Apply(fibtest.Changes("add 10.0.0.0/8 dev " + from)...))
	return fibtest.Must(blob.Delta(old.DAG(), fibtest.Must(old.Apply(fibtest.Changes("replace 10.0.0.0/8 dev "+to)...)).DAG()))
}

func flipped(data []byte) []byte {
	data[len(data)-8] ^= 1
	return data
}

func TestDamagedUpdatesAreRefusedByName(t *testing.T) {
	t.Parallel()
	n := startFaultyNode(t)
	lc := startCard(t, "lc1", n.address)
	n.send(1, true, blobVia("good"))
	for _, bad := range []struct {
		isBlob bool
		data   []byte
		says   string
	}{
		{false, flipped(deltaVia("good", "bad")), "delta is damaged"},
		{false, deltaVia("good", "bad")[:80], "delta is damaged"},
		{false, deltaVia("other", "bad"), blob.ErrWrongBase.Error()},
		{true, flipped(blobVia("bad")), "blob is damaged"},
		{true, nil, "damaged"},
	} {
		if report := n.send(2, bad.isBlob, bad.data); report.Version != 1 || !report.WantBlob || !strings.Contains(report.Error, bad.says) {
			t.Errorf("the card reports %v, want %q", report, bad.says)
		}
		lc.expect("10.0.0.1", "dev good")
	}
	if report := n.send(2, false, deltaVia("good", "next")); report.Version != 2 || report.WantBlob || report.Error != "" {
		t.Errorf("after a sound delta the card reports %v", report)
	}
	lc.restart()
	lc.expect("10.0.0.1", "dev next")
}

func TestNeverAnEarlierPublication(t *testing.T) {
	t.Parallel()
	n := startFaultyNode(t)
	lc := startCard(t, "lc1", n.address)
	n.send(7, true, blobVia("seven"))
	for range 2 {
		if report := n.send(6, true, blobVia("six")); report.Version != 7 || !strings.Contains(report.Error, "has had 7") {
			t.Errorf("the card reports %v", report)
		}
		lc.restart()
		lc.expect("10.0.0.1", "dev seven")
	}
}

func TestDamagedStateIsSetAside(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func([]byte) []byte{
		"a flipped bit": func(data []byte) []byte { return bytes.ReplaceAll(data, []byte("stored"), []byte("stoned")) },
		"cut short":     func(data []byte) []byte { return data[:bytes.Index(data, []byte("stored"))] },
		"emptied":       func([]byte) []byte { return nil },
		"overwritten":   func(data []byte) []byte { return bytes.Repeat([]byte{0xa5}, len(data)) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := labtest.Start(t, 1, nil)
			c.Write("add 10.0.0.0/8 dev stored")
			lc := startCard(t, "lc1", c.Addresses()...)
			lc.awaitHead(c)
			lc.stop()
			path := filepath.Join(lc.config.StateDir, "card.db")
			fibtest.Check(t, os.WriteFile(path, damage(fibtest.Must(os.ReadFile(path))), 0o600))

			lc.config.Dataplane = new(card.Memory)
			agent := fibtest.Must(card.Open(t.Context(), lc.config))
			if _, _, err := agent.Lookup(nil); !errors.Is(err, card.ErrNoTable) || !strings.Contains(agent.Status().Error, "damaged") {
				t.Errorf("the card has %+v, and a lookup gives %v", agent.Status(), err)
			}
			fibtest.Check(t, agent.Close())
			fibtest.Must(os.Stat(path + ".damaged"))
			lc.restart()
			lc.awaitHead(c)
			lc.expect("10.0.0.1", "dev stored")
		})
	}
}

func TestStateFolderServesOneTable(t *testing.T) {
	t.Parallel()
	n := startFaultyNode(t)
	lc := startCard(t, "lc1", n.address)
	n.send(1, true, blobVia("eth0"))
	lc.stop()
	lc.config.Table = "red"
	_, err := card.Open(t.Context(), lc.config)
	labtest.Refused(t, err, nil, "holds table main, not red")
}
