// Package netnstest gives tests network namespaces of their own. None has a name
// on the host, so none outlives its test. Without Linux and root, a test that
// asks for one ends through fibtest.Missing.
package netnstest

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

const insideVariable = "FIBSTORE_TEST_ISOLATED"

// Inside reports whether this process was started by Rerun.
func Inside() bool { return os.Getenv(insideVariable) != "" }

// A Namespace has its loopback up, and at first nothing else.
type Namespace struct {
	t    testing.TB
	file *os.File
	// Path opens it, also from other processes, as in 'ip link set eth0 netns PATH'.
	Path string
}

// Command returns the command line that runs args in the namespace.
func (n *Namespace) Command(args ...string) []string {
	return append([]string{"nsenter", "--net=" + n.Path, "--"}, args...)
}

// Run runs a command that must succeed, and returns its standard output.
func (n *Namespace) Run(args ...string) string {
	n.t.Helper()
	var stderr strings.Builder
	line := n.Command(args...)
	cmd := exec.Command(line[0], line[1:]...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		n.t.Fatalf("%s: %v\n%s%s", strings.Join(args, " "), err, output, &stderr)
	}
	return string(output)
}

// IP runs ip(8) once for each line, such as "addr add 192.0.2.1/24 dev eth0".
func (n *Namespace) IP(lines ...string) (output string) {
	n.t.Helper()
	for _, line := range lines {
		output += n.Run(strings.Fields("ip " + line)...)
	}
	return output
}

// Link joins two namespaces with a veth pair, and brings both ends up.
func (n *Namespace) Link(device string, other *Namespace, otherDevice string) {
	n.t.Helper()
	n.IP("link add name "+device+" type veth peer name "+otherDevice+" netns "+other.Path, "link set dev "+device+" up")
	other.IP("link set dev " + otherDevice + " up")
}
