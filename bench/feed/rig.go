package feed

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/fpm"
)

const quiet = 2 * time.Second

// A rig is three nodes and a feed, each a process.
type rig struct {
	*suite.Run
	fleet  *fleet.Fleet
	client *client.Client
	feed   *fleet.Process
	zebra  net.Conn
	frames uint64
}

func withRig(r *suite.Run, flags []string, measure func(*rig) error) (err error) {
	g := &rig{Run: r, fleet: &fleet.Fleet{}}
	defer g.fleet.Close()
	if g.fleet.Dir, err = os.MkdirTemp(r.Dir, "feed"); err != nil {
		return err
	}
	if g.fleet.Binary, err = fleet.Build(r.Dir); err != nil {
		return err
	}
	if err := g.fleet.Found(r.Context, 3); err != nil {
		return err
	}
	if g.client, err = client.New(client.Options{Servers: g.fleet.Addresses()}); err != nil {
		return err
	}
	defer g.client.Close()
	if g.feed, err = g.fleet.NewProcess("feed"); err != nil {
		return err
	}
	g.feed.Command = append([]string{
		g.fleet.Binary, "fpm", "--listen", g.feed.Address, "--server", strings.Join(g.fleet.Addresses(), ","), "--sweep-after", quiet.String(),
	}, flags...)
	if err := g.feed.Start(); err != nil {
		return err
	}
	if err = g.await("the feed", func(fpm.TableStatus) bool { return true }); err == nil {
		err = measure(g)
	}
	if g.zebra != nil {
		err = errors.Join(err, g.zebra.Close())
	}
	return err
}

// send makes a new connection, as zebra does for a replay.
func (g *rig) send(stream []byte, frames uint64) (err error) {
	if g.zebra != nil {
		_ = g.zebra.Close() // the feed has read all of it
	}
	if g.zebra, err = net.Dial("tcp", g.feed.Address); err == nil {
		g.frames += frames
		_, err = g.zebra.Write(stream)
	}
	return err
}

// await returns once the feed has read all frames, and the condition holds.
func (g *rig) await(what string, holds func(fpm.TableStatus) bool) error {
	for deadline := time.Now().Add(5 * time.Minute); ; time.Sleep(20 * time.Millisecond) {
		status, err := fpm.Remote(g.feed.Address).Status(g.Context)
		if err == nil && status.Frames == g.frames && holds(status.Tables[0]) {
			return nil
		}
		if g.Context.Err() != nil || !g.feed.Running() || time.Now().After(deadline) {
			return errors.Join(fmt.Errorf("waiting for %s: the status is %+v\n%s", what, status, g.feed.Log()), err)
		}
	}
}

func committed(t fpm.TableStatus) bool { return t.Backlog == 0 }
func swept(t fpm.TableStatus) bool     { return t.Backlog == 0 && t.State == "live" }

// timed sends a stream, and returns the seconds until the condition holds.
func (g *rig) timed(stream []byte, frames uint64, until func(fpm.TableStatus) bool) (float64, error) {
	start := time.Now()
	err := g.send(stream, frames)
	if err == nil {
		err = g.await("a replay", until)
	}
	return time.Since(start).Seconds(), err
}

func (g *rig) head() (fib.Version, error) {
	return g.client.Table("").Version(g.Context, client.Read{})
}

// check applies edits to an empty table, which the feed's must then equal.
func (g *rig) check(edits []fib.Edit) error {
	want, err := digestOf(edits)
	if err != nil {
		return err
	}
	head, err := g.head()
	if err == nil && head.Digest != want {
		err = fmt.Errorf("the feed left the digest %s, not %s", head.Digest.Short(), want.Short())
	}
	return err
}
