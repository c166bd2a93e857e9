// Package fleet runs real fibstore processes on loopback, for the tests and the
// benchmarks that must kill one or weigh it.
package fleet

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/lab"
)

// Build compiles the command into dir. It needs Go, and to be run inside the project.
func Build(dir string, tags ...string) (binary string, err error) {
	root, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/fibstore/fibstore").Output()
	if err != nil {
		return "", fmt.Errorf("finding the project with 'go list': %w", err)
	}
	if binary, err = filepath.Abs(filepath.Join(dir, "fibstore")); err != nil {
		return "", err
	}
	build := exec.Command("go", "build", "-buildvcs=false", "-tags", strings.Join(tags, ","), "-o", binary, "./cmd/fibstore")
	build.Dir = strings.TrimSpace(string(root))
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return binary, nil
}

// A Fleet is for one goroutine.
type Fleet struct {
	Binary, Dir  string
	Nodes, Cards []*Process
	others       []*Process
}

// NewProcess gives a process a folder and a port. The caller sets its command and starts it.
func (f *Fleet) NewProcess(name string) (*Process, error) {
	address, err := lab.FreeAddress()
	p := &Process{Name: name, Address: address, Dir: filepath.Join(f.Dir, name), LogFile: filepath.Join(f.Dir, name+".log")}
	f.others = append(f.others, p)
	return p, err
}

// Found starts a cluster, and returns once all its nodes vote.
func (f *Fleet) Found(ctx context.Context, size int, flags ...string) error {
	var peers []string
	for i := range size {
		p, err := f.NewProcess(fmt.Sprint("n", i+1))
		if err != nil {
			return err
		}
		f.Nodes, peers = append(f.Nodes, p), append(peers, p.Name+"="+p.Address)
	}
	for _, p := range f.Nodes {
		p.Command = append([]string{f.Binary, "serve", "--data", p.Dir, "--id", p.Name, "--peers", strings.Join(peers, ",")}, flags...)
		if err := p.Start(); err != nil {
			return err
		}
	}
	return f.AwaitWhole(ctx)
}

// AwaitWhole returns once every node is caught up, and votes.
func (f *Fleet) AwaitWhole(ctx context.Context) error {
	for _, p := range f.Nodes {
		c, err := client.New(client.Options{Servers: []string{p.Address}})
		if err != nil {
			return err
		}
		err = lab.Until(ctx, p.Name+" to be ready", func() bool {
			status, err := c.Status(ctx, client.Read{})
			unready := func(n client.NodeStatus) bool { return n.Role == "nonvoter" || n.Error != "" }
			return err == nil && len(status.Nodes) == len(f.Nodes) && !slices.ContainsFunc(status.Nodes, unready)
		})
		if c.Close(); err != nil {
			return fmt.Errorf("%w\n%s", err, p.Log())
		}
	}
	return nil
}

// AddCard starts a card that knows all the nodes.
func (f *Fleet) AddCard(flags ...string) (*Process, error) {
	p, err := f.NewProcess(fmt.Sprint("card", len(f.Cards)+1))
	if err != nil {
		return nil, err
	}
	p.Command = append([]string{f.Binary, "card", "--name", p.Name, "--state", p.Dir, "--listen", p.Address, "--server", strings.Join(f.Addresses(), ",")}, flags...)
	f.Cards = append(f.Cards, p)
	return p, p.Start()
}

// Addresses lists those of all nodes, running or not.
func (f *Fleet) Addresses() (addresses []string) {
	for _, p := range f.Nodes {
		addresses = append(addresses, p.Address)
	}
	return addresses
}

// Leader asks the cluster.
func (f *Fleet) Leader(ctx context.Context, c *client.Client) (*Process, error) {
	status, err := c.Status(ctx, client.Read{})
	if at := slices.IndexFunc(f.Nodes, func(p *Process) bool { return p.Name == status.Leader }); at >= 0 {
		return f.Nodes[at], nil
	}
	return nil, fmt.Errorf("no leader: %w", err)
}

// Run runs a command against the cluster, and returns its standard output. Stdin may be nil.
func (f *Fleet) Run(ctx context.Context, stdin io.Reader, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, f.Binary, args...)
	cmd.Stdin, cmd.Stderr, cmd.Env = stdin, &stderr, append(os.Environ(), "FIBSTORE_SERVER="+strings.Join(f.Addresses(), ","))
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("fibstore %s: %w\n%s", strings.Join(args, " "), err, &stderr)
	}
	return output, err
}

// Close kills every process, and leaves the folder.
func (f *Fleet) Close() {
	for _, p := range f.others {
		p.Kill()
	}
}
