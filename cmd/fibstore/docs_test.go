//go:build unix

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
)

func codeBlocks(page, language string) (blocks []string) {
	text := string(fibtest.Must(os.ReadFile(filepath.Join("../..", page))))
	for _, match := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllStringSubmatch(text, -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

// prelude gives the default address a free port too, and a loaded machine more time.
const prelude = `set -eo pipefail
export FIBSTORE_SERVER=%[1]s
mkdir bin && cat >bin/fibstore <<'END' && chmod +x bin/fibstore && PATH=$PWD/bin:$PATH
#!/bin/sh
case "$*" in *--listen*|*--peers*) ;; serve*) set -- "$@" --listen %[1]s ;; esac
exec '%[2]s' --timeout 1m "$@"
END
prints() { local got; got=$(cat); echo "$got"; [[ $got == *"$1"* ]]; }
set -x
`

// runAsShown runs a page's commands in bash, on free ports, and holds each to its "# prints:" comment.
func runAsShown(t *testing.T, blocks ...string) string {
	t.Parallel()
	script := fmt.Sprintf(prelude, client.DefaultServer, fibtest.Must(exec.LookPath("fibstore"))) + strings.Join(blocks, "")
	script = regexp.MustCompile(`(?m) +# prints: (.*)$`).ReplaceAllString(script, ` | prints '$1'`)
	free := map[string]string{}
	script = regexp.MustCompile(`(127\.0\.0\.1|localhost):\d+`).ReplaceAllStringFunc(script, func(address string) string {
		if free[address] == "" {
			free[address] = fibtest.Must(lab.FreeAddress())
		}
		return free[address]
	})
	ctx, cancel := context.WithTimeout(t.Context(), 3*patience)
	defer cancel()
	shell := exec.CommandContext(ctx, "bash", "-c", script)
	shell.Dir, shell.SysProcAttr = t.TempDir(), &syscall.SysProcAttr{Setpgid: true}
	shell.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "FIBSTORE_") })
	output := fibtest.Must(os.OpenFile(filepath.Join(shell.Dir, "output"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600))
	defer output.Close()
	shell.Stdout, shell.Stderr = output, output
	fibtest.Check(t, shell.Start())
	err := shell.Wait()
	_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // what it left running, if anything
	text := string(fibtest.Must(os.ReadFile(output.Name())))
	if err != nil {
		t.Fatalf("%v:\n%s", err, text)
	}
	return text
}

func TestReadmeCommands(t *testing.T) {
	if output := runAsShown(t, codeBlocks("README.md", "sh")[1]); !strings.Contains(output, "\n198.51.100.7 via 192.0.2.1\n") {
		t.Errorf("the card did not roll back:\n%s", output)
	}
}

func TestTutorial(t *testing.T) {
	if output := runAsShown(t, codeBlocks("docs/tutorial.md", "sh")...); !strings.Contains(output, "checksum verified") {
		t.Errorf("it did not reach its end:\n%s", output)
	}
}

func TestCurlExamples(t *testing.T) {
	if _, err := exec.LookPath("curl"); err != nil {
		fibtest.Missing(t, "curl")
	}
	const node = "export no_proxy='*'\nfibstore serve --data n1 2>n1.log &\nuntil grep -qs msg=ready n1.log; do sleep 0.01; done\n"
	if output := runAsShown(t, append([]string{node}, codeBlocks("docs/api.md", "sh")...)...); !strings.Contains(output, `"records"`) {
		t.Errorf("they did not reach their end:\n%s", output)
	}
}

func TestGoExampleIsTheOneThatRuns(t *testing.T) {
	if !strings.Contains(string(fibtest.Must(os.ReadFile("../../client/example_test.go"))), codeBlocks("docs/api.md", "go")[0]) {
		t.Error("docs/api.md differs from client/example_test.go")
	}
}
