//go:build unix

package main

import (
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/internal/fibtest"
)

// completes LINE WANT checks what a shell is offered at the end of the line: words, <files> or <folders>.
func completes(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	ts.Check(ts.Exec("fibstore", append([]string{cobra.ShellCompNoDescRequestCmd}, strings.Split(args[0], " ")...)...))
	words := strings.Fields(ts.ReadFile("stdout"))
	directive := cobra.ShellCompDirective(fibtest.Must(strconv.Atoi(words[len(words)-1][1:])))
	switch words = words[:len(words)-1]; {
	case directive&cobra.ShellCompDirectiveFilterDirs != 0:
		words = append(words, "<folders>")
	case directive&cobra.ShellCompDirectiveNoFileComp == 0:
		words = append(words, "<files>")
	}
	if got := strings.Join(words, " "); got != args[1] {
		ts.Fatalf("%q completes to %q, want %q", args[0], got, args[1])
	}
	if complaints := ts.ReadFile("stderr"); strings.Count(complaints, "\n") != 1 { // cobra always names the directive
		ts.Fatalf("it was not silent:\n%s", complaints)
	}
}

func TestCompletion(t *testing.T) {
	mute := fibtest.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = mute.Close() })
	commands := maps.Clone(scriptCommands)
	commands["completes"] = completes
	testscript.Run(t, testscript.Params{Dir: "testdata/complete", Cmds: commands, Setup: func(env *testscript.Env) error {
		env.Setenv("MUTE", mute.Addr().String())
		return setUpScript(env)
	}})
}

// TestCompletionInBash types into an interactive bash, where fibstore only prints its arguments once the line is entered.
func TestCompletionInBash(t *testing.T) {
	t.Parallel()
	const library = "/usr/share/bash-completion/bash_completion"
	if _, err := os.Stat(library); err != nil {
		fibtest.Missing(t, "the bash-completion package")
	}
	shell := exec.CommandContext(t.Context(), "bash", "--norc", "-i")
	shell.Dir = t.TempDir()
	shell.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + shell.Dir, "TERM=dumb", "INPUTRC=/dev/null"}
	fibtest.Check(t, os.WriteFile(filepath.Join(shell.Dir, "routes.txt"), nil, 0o600))
	fibtest.Check(t, os.Mkdir(filepath.Join(shell.Dir, "router"), 0o700))
	keys := "source " + library + "; source <(fibstore completion bash)\n" +
		`fibstore() { if [[ $1 == __complete ]]; then command fibstore "$@"; else echo "$*"; fi; }` + "\n"
	var want []string
	for typed, entered := range map[string]string{
		"rollb\t3":                 "rollback 3",
		"member prom\t":            "member promote",
		"export --lay\tx\t":        "export --layout xbw",
		"card --dataplane=net\t":   "card --dataplane=netlink",
		"import routes\t--merg\t":  "import routes.txt --merge",
		"serve --data rou\t":       "serve --data router/",
		"route add 10.0.0.1 rou\t": "route add 10.0.0.1 rou",
	} {
		keys, want = keys+"fibstore "+typed+"\n", append(want, entered)
	}
	var screen strings.Builder
	shell.Stdin, shell.Stderr = strings.NewReader(keys), &screen
	shell.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // or it would take over the terminal of the test
	output, err := shell.Output()
	if got := strings.Split(strings.TrimSpace(string(output)), "\n"); err != nil || !slices.Equal(got, want) {
		t.Errorf("bash entered %q, want %q (%v):\n%s", got, want, err, &screen)
	}
}
