package store

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/lab"
)

const (
	keySpace = "r/"
	// opsPerTxn is the most that etcd takes by default.
	opsPerTxn   = 128
	loadWriters = 16
	keysPerPage = 50_000
)

// An etcd has its default settings, and a key for each route.
type etcd struct {
	fleet *fleet.Fleet
	// leader talks to the leader alone, as fibstore's client comes to.
	leader *clientv3.Client
}

// startEtcd returns an etcd to close, also with an error.
func startEtcd(r *suite.Run) (e *etcd, err error) {
	e = &etcd{}
	if e.fleet, err = newFleet(r, filepath.Join(r.Dir, "etcd")); err != nil {
		return e, err
	}
	if output, err := exec.Command("go", "-C", "etcd", "build", "-o", e.fleet.Binary, "go.etcd.io/etcd/server/v3").CombinedOutput(); err != nil {
		return e, fmt.Errorf("building it: %w\n%s", err, output)
	}
	var members []string
	for i := range nodes {
		p, err := e.fleet.NewProcess(fmt.Sprint("e", i+1))
		peer, peerErr := lab.FreeAddress()
		if err := errors.Join(err, peerErr); err != nil {
			return e, err
		}
		p.Command = []string{
			e.fleet.Binary, "--name", p.Name, "--data-dir", p.Dir, "--log-level", "error",
			"--listen-client-urls", "http://" + p.Address, "--advertise-client-urls", "http://" + p.Address,
			"--listen-peer-urls", "http://" + peer, "--initial-advertise-peer-urls", "http://" + peer,
		}
		e.fleet.Nodes, members = append(e.fleet.Nodes, p), append(members, p.Name+"=http://"+peer)
	}
	for _, p := range e.fleet.Nodes {
		p.Command = append(p.Command, "--initial-cluster", strings.Join(members, ","))
		if err := p.Start(); err != nil {
			return e, err
		}
	}
	return e, lab.Until(r.Context, "etcd's leader", func() bool { return slices.ContainsFunc(e.fleet.Nodes, e.connectIfLeader) })
}

func dialEtcd(node *fleet.Process) (*clientv3.Client, error) {
	return clientv3.New(clientv3.Config{Endpoints: []string{node.Address}, Logger: zap.NewNop()})
}

func (e *etcd) connectIfLeader(node *fleet.Process) bool {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	c, err := dialEtcd(node)
	if err != nil {
		return false
	}
	if status, err := c.Status(ctx, node.Address); err != nil || status.Leader != status.Header.MemberId {
		_ = c.Close() // it has done nothing
		return false
	}
	e.leader = c
	return true
}

func (e *etcd) nodes() []*fleet.Process { return e.fleet.Nodes }

func (e *etcd) close() {
	if e.leader != nil {
		_ = e.leader.Close() // its servers are about to be killed
	}
	closeFleet(e.fleet)
}

func keyOf(edit fib.Edit) string {
	if edit.Group != "" {
		return keySpace + edit.Group
	}
	return keySpace + edit.Prefix.String()
}

// commit keeps only the last edit of each key, since a transaction may name a key once.
func (e *etcd) commit(ctx context.Context, edits []fib.Edit) error {
	var ops []clientv3.Op
	named := map[string]bool{}
	for _, edit := range slices.Backward(edits) {
		if key := keyOf(edit); !named[key] && edit.Op == fib.Delete {
			named[key], ops = true, append(ops, clientv3.OpDelete(key))
		} else if !named[key] {
			named[key], ops = true, append(ops, clientv3.OpPut(key, edit.Action.String()))
		}
	}
	_, err := e.leader.Txn(ctx).Then(ops...).Commit()
	return err
}

func (e *etcd) load(ctx context.Context, edits []fib.Edit) error {
	all, ctx := errgroup.WithContext(ctx)
	all.SetLimit(loadWriters)
	for edits := range slices.Chunk(edits, opsPerTxn) {
		all.Go(func() error { return e.commit(ctx, edits) })
	}
	return all.Wait()
}

func (e *etcd) update(ctx context.Context, edits []fib.Edit) error {
	for edits := range slices.Chunk(edits, opsPerTxn) {
		if err := e.commit(ctx, edits); err != nil {
			return err
		}
	}
	return nil
}

func (e *etcd) put(ctx context.Context, edit fib.Edit) (uint64, error) {
	response, err := e.leader.Put(ctx, keyOf(edit), edit.Action.String())
	if err != nil {
		return 0, err
	}
	return uint64(response.Header.Revision), nil
}

func (e *etcd) subscribe(ctx context.Context, node int, seen func(uint64)) error {
	c, err := dialEtcd(e.fleet.Nodes[node])
	if err != nil {
		return err
	}
	events := c.Watch(ctx, keySpace, clientv3.WithPrefix(), clientv3.WithCreatedNotify())
	if created := <-events; !created.Created {
		return errors.Join(errors.New("a watch was not created"), created.Err(), c.Close())
	}
	go func() {
		defer c.Close()
		for response := range events {
			for _, event := range response.Events {
				seen(uint64(event.Kv.ModRevision))
			}
		}
	}()
	return nil
}

// fetch only receives the keys and values, and builds nothing to look up in.
func (e *etcd) fetch(ctx context.Context) (bytes int, err error) {
	for from, revision, more := keySpace, int64(0), true; more; {
		page, err := e.leader.Get(ctx, from, clientv3.WithRange(clientv3.GetPrefixRangeEnd(keySpace)), clientv3.WithLimit(keysPerPage), clientv3.WithRev(revision))
		if err != nil {
			return 0, err
		}
		for _, pair := range page.Kvs {
			bytes += len(pair.Key) + len(pair.Value)
		}
		if revision, more = page.Header.Revision, page.More; more {
			from = string(page.Kvs[len(page.Kvs)-1].Key) + "\x00"
		}
	}
	return bytes, nil
}

func (e *etcd) databaseBytes(node *fleet.Process) int64 {
	return fileSize(filepath.Join(node.Dir, "member", "snap", "db"))
}
