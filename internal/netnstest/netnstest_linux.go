package netnstest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/internal/fibtest"
)

const threadNamespace = "/proc/thread-self/ns/net"

func need(t testing.TB) {
	t.Helper()
	for _, tool := range []string{"ip", "nsenter"} {
		if _, err := exec.LookPath(tool); err != nil {
			fibtest.Missing(t, tool+" (Debian's iproute2 and util-linux)")
		}
	}
	if err := elsewhere(unshare, func() error { return nil }); err != nil {
		fibtest.Missing(t, fmt.Sprintf("root, to make a network namespace (%v)", err))
	}
}

func unshare() error { return unix.Unshare(unix.CLONE_NEWNET) }

// elsewhere runs work on a thread that enter has moved, and moves the thread back.
// To let it end instead would kill the children that it started with a Pdeathsig.
func elsewhere(enter, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := enter(); err != nil {
		return err
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(err) // other goroutines would run in the wrong namespace
		}
	}()
	return work()
}

// New makes a namespace that lasts until the test ends.
func New(t testing.TB) *Namespace {
	t.Helper()
	need(t)
	return open(t, unshare)
}

// Own returns the namespace that Rerun made for this process.
func Own(t testing.TB) *Namespace {
	t.Helper()
	if !Inside() {
		t.Fatal("this is the host's namespace; call Rerun first")
	}
	return open(t, func() error { return nil })
}

func open(t testing.TB, enter func() error) *Namespace {
	t.Helper()
	n := &Namespace{t: t}
	fibtest.Check(t, elsewhere(enter, func() (err error) {
		n.file, err = os.Open(threadNamespace)
		return err
	}))
	t.Cleanup(func() { fibtest.Check(t, n.file.Close()) })
	n.Path = fmt.Sprintf("/proc/%s/fd/%d", fibtest.Must(os.Readlink("/proc/self")), n.file.Fd()) // under Rerun, /proc does not know us by Getpid
	n.IP("link set dev lo up")
	return n
}

// Do calls work inside the namespace. Sockets that it opens stay there; goroutines that it starts do not.
func (n *Namespace) Do(work func() error) error {
	return elsewhere(func() error { return unix.Setns(int(n.file.Fd()), unix.CLONE_NEWNET) }, work)
}

// Rerun runs the calling test again, in a process with new network, mount and process
// namespaces, and takes over its outcome. There Inside is true, env is set, and
// the test should call Own. Whatever it starts ends with it, even as another user.
func Rerun(t *testing.T, env ...string) {
	t.Helper()
	need(t)
	names := strings.Split(t.Name(), "/")
	for i, name := range names {
		names[i] = "^" + regexp.QuoteMeta(name) + "$"
	}
	cmd := exec.Command(fibtest.Must(os.Executable()), "-test.v", "-test.timeout=5m", "-test.run="+strings.Join(names, "/"))
	cmd.Env = append(append(os.Environ(), insideVariable+"=1"), env...)
	cmd.SysProcAttr = &unix.SysProcAttr{Cloneflags: unix.CLONE_NEWNET | unix.CLONE_NEWPID, Unshareflags: unix.CLONE_NEWNS, Pdeathsig: unix.SIGKILL}
	output, err := cmd.CombinedOutput()
	switch {
	case errors.Is(err, unix.EPERM):
		fibtest.Missing(t, "the right to make a process namespace")
	case err == nil && strings.Contains(string(output), "--- SKIP: "+t.Name()+" "):
		t.Skipf("%s", output)
	case err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()+" "):
		t.Fatalf("in its namespace: %v\n%s", err, output)
	}
	t.Logf("%s", output)
}
