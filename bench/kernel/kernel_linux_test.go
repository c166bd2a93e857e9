package kernel

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestProgramAgreesWithTheKernelsFIB(t *testing.T) {
	err := inRouter(t.Context(), t.TempDir(), fibtest.SharedTable(t, "dfz-2026"), func(b *router) error {
		routed, differences, err := b.compare()
		if err == nil && (len(differences) > 0 || routed < probeCount*2/3 || routed == probeCount || len(b.routes[fib.IPv6]) == 0) {
			t.Errorf("%d of %d addresses are forwarded, and %d differ: %q", routed, probeCount, len(differences), differences[:min(5, len(differences))])
		}
		return err
	})
	if errors.Is(err, errCannotRun) {
		fibtest.Missing(t, err.Error())
	}
	fibtest.Check(t, err)
}

func TestObjectIsBuiltFromItsSource(t *testing.T) {
	for _, tool := range []string{"clang-14", "llvm-strip-14"} {
		if _, err := exec.LookPath(tool); err != nil {
			fibtest.Missing(t, tool)
		}
	}
	if _, err := os.Stat("/usr/include/bpf/bpf_helpers.h"); err != nil {
		fibtest.Missing(t, "libbpf's headers")
	}
	fibtest.Must(os.ReadFile("bpf/probe.c")) // so that Go's test cache knows of it
	fresh := filepath.Join(t.TempDir(), "probe.o")
	if output, err := exec.Command("sh", "../../export/kernel/xdp/bpf/compile.sh", "bpf/probe.c", fresh).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if !bytes.Equal(fibtest.Must(os.ReadFile(fresh)), object) {
		t.Error("bpf/probe.o is not what its source compiles to; run go generate")
	}
}
