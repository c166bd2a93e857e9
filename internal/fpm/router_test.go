package fpm

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/netnstest"
)

const frrDir = "/usr/lib/frr"

func needFRR(t *testing.T) {
	_, noUser := user.Lookup("frr")
	if _, err := os.Stat(filepath.Join(frrDir, "zebra")); err != nil || noUser != nil {
		fibtest.Missing(t, "FRR (Debian's frr)")
	}
}

// A router is FRR's daemons in one namespace.
type router struct {
	*netnstest.Namespace
	t       *testing.T
	dir     string
	daemons []*fleet.Process
}

func newRouter(t *testing.T, ns *netnstest.Namespace) *router {
	r := &router{Namespace: ns, t: t, dir: fibtest.Must(os.MkdirTemp("", "frr"))} // the user frr cannot enter t.TempDir
	r.Run("chown", "frr:frr", r.dir)
	r.configureAtStart("vtysh", "")
	for _, name := range []string{"zebra", "staticd", "bgpd"} {
		base := filepath.Join(r.dir, name)
		line := r.Command(filepath.Join(frrDir, name), "-f", base+".conf", "-i", base+".pid", "-z", r.dir+"/zserv.api", "--vty_socket", r.dir, "-P", "0", "--log", "stdout")
		if name == "zebra" {
			line = append(line, "-M", "dplane_fpm_nl")
		}
		r.configureAtStart(name, "")
		r.daemons = append(r.daemons, &fleet.Process{Name: name, Command: line, LogFile: base + ".log"})
	}
	t.Cleanup(func() {
		for _, p := range r.daemons {
			if t.Failed() {
				t.Logf("%s:\n%s", p.Name, p.Log())
			}
		}
		r.stop()
		fibtest.Check(t, os.RemoveAll(r.dir))
	})
	return r
}

func (r *router) configureAtStart(daemon, text string) {
	fibtest.Check(r.t, os.WriteFile(filepath.Join(r.dir, daemon+".conf"), []byte(text+"\n"), 0o644))
}

func (r *router) vtysh(args ...string) []string {
	return append([]string{"vtysh", "--vty_socket", r.dir, "--config_dir", r.dir}, args...)
}

func (r *router) start() {
	for _, p := range r.daemons {
		fibtest.Check(r.t, p.Start())
		fibtest.Eventually(r.t, func() error {
			line := r.vtysh("-d", p.Name, "-c", "show version")
			return exec.Command(line[0], line[1:]...).Run()
		})
	}
}

// stop ends zebra first, so that it hears of no withdrawal.
func (r *router) stop() {
	for _, p := range r.daemons {
		p.Signal(syscall.SIGTERM)
		fibtest.Eventually(r.t, func() error {
			if p.Running() {
				return fmt.Errorf("%s still runs", p.Name)
			}
			return nil
		})
	}
}

func (r *router) configure(lines ...string) {
	var args []string
	for _, line := range slices.Insert(lines, 0, "configure terminal") {
		args = append(args, "-c", line)
	}
	r.Run(r.vtysh(args...)...)
}
