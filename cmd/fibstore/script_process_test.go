package main

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

// patience only turns a hang into a failure.
const patience = time.Minute

type (
	processesKey struct{}
	processes    map[string]*process
	process      struct {
		*exec.Cmd
		ended chan struct{}
	}
)

func needArgs(ts *testscript.TestScript, neg bool, args []string, least int) {
	if neg || len(args) < least {
		ts.Fatalf("the command takes no ! and at least %d arguments", least)
	}
}

// spawn NAME PROGRAM ARG... starts a process that writes to NAME.out and NAME.log,
// and kills it when the script ends.
func spawn(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	name, p := args[0], &process{exec.Command(args[1], args[2:]...), make(chan struct{})}
	p.Dir, p.Env = ts.MkAbs("."), os.Environ()
	for _, key := range []string{"PATH", "TMPDIR", "GORACE", "GOCOVERDIR", "FIBSTORE_SERVER", "FIBSTORE_AUTHOR", "FIBSTORE_TLS_CA", "FIBSTORE_TLS_CERT", "FIBSTORE_TLS_KEY"} {
		p.Env = append(p.Env, key+"="+ts.Getenv(key))
	}
	create := func(suffix string) *os.File {
		file, err := os.Create(ts.MkAbs(name + suffix))
		ts.Check(err)
		ts.Defer(func() { _ = file.Close() })
		return file
	}
	p.Stdout, p.Stderr = create(".out"), create(".log")
	ts.Check(p.Start())
	go func() {
		_ = p.Wait() // ends reads the status
		close(p.ended)
	}()
	ts.Value(processesKey{}).(processes)[name] = p
	ts.Defer(func() {
		_ = p.Process.Kill()
		<-p.ended
	})
}

func processNamed(ts *testscript.TestScript, name string) *process {
	p := ts.Value(processesKey{}).(processes)[name]
	if p == nil {
		ts.Fatalf("no process %s was spawned", name)
	}
	return p
}

// ends NAME STATUS waits for a process to exit with that status.
func ends(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	p := processNamed(ts, args[0])
	select {
	case <-p.ended:
	case <-time.After(patience):
		ts.Fatalf("%s still runs:\n%s", args[0], ts.ReadFile(args[0]+".log"))
	}
	if status := strconv.Itoa(p.ProcessState.ExitCode()); status != args[1] {
		ts.Fatalf("%s ended with status %s:\n%s", args[0], status, ts.ReadFile(args[0]+".log"))
	}
}

// term NAME... sends SIGTERM, and expects a clean exit.
func terminate(ts *testscript.TestScript, neg bool, names []string) {
	for _, name := range names {
		ts.Check(processNamed(ts, name).Process.Signal(syscall.SIGTERM))
		ends(ts, neg, []string{name, "0"})
	}
}

// crash NAME... is kill -9.
func crash(ts *testscript.TestScript, neg bool, names []string) {
	for _, name := range names {
		ts.Check(processNamed(ts, name).Process.Kill())
		ends(ts, neg, []string{name, "-1"})
	}
}

// node [FLAG...] starts n1 alone at $N1, and waits until it is ready.
func startNode(ts *testscript.TestScript, neg bool, flags []string) {
	spawn(ts, neg, append([]string{"n1", "fibstore", "serve", "--data", "n1", "--listen", ts.Getenv("N1")}, flags...))
	awaitLog(ts, "n1", "msg=ready")
}

// cluster starts n1, n2 and n3, waits until all vote, and sends commands to all of them.
func startCluster(ts *testscript.TestScript, neg bool, _ []string) {
	ids := []string{"n1", "n2", "n3"}
	for _, id := range ids {
		spawn(ts, neg, []string{id, "fibstore", "serve", "--data", id, "--id", id, "--peers", ts.Getenv("PEERS")})
	}
	for _, id := range ids {
		awaitLog(ts, id, "msg=ready")
	}
	ts.Setenv("FIBSTORE_SERVER", ts.Getenv("ALL"))
	until(ts, neg, []string{`(?s)((leader|follower) [^\n]* ok\n.*){3}`, "fibstore", "member", "list"})
}

// card NAME ADDRESS [FLAG...] starts a card, and waits until it follows a node.
func startCard(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	spawn(ts, neg, append([]string{args[0], "fibstore", "card", "--name", args[0], "--state", args[0], "--listen", args[1]}, args[2:]...))
	awaitLog(ts, args[0], "msg=following")
}

func awaitLog(ts *testscript.TestScript, name, text string) {
	for deadline := time.Now().Add(patience); !strings.Contains(ts.ReadFile(name+".log"), text); {
		select {
		case <-time.After(5 * time.Millisecond):
			if time.Now().Before(deadline) {
				continue
			}
		case <-processNamed(ts, name).ended:
		}
		ts.Fatalf("%s did not log %q:\n%s", name, text, ts.ReadFile(name+".log"))
	}
}
