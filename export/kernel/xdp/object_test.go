package xdp

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestObjectIsBuiltFromItsSource(t *testing.T) {
	for _, tool := range []string{"clang-14", "llvm-strip-14"} {
		if _, err := exec.LookPath(tool); err != nil {
			fibtest.Missing(t, tool)
		}
	}
	if _, err := os.Stat("/usr/include/bpf/bpf_helpers.h"); err != nil {
		fibtest.Missing(t, "libbpf's headers")
	}
	for _, source := range fibtest.Must(filepath.Glob("bpf/*")) {
		fibtest.Must(os.ReadFile(source)) // so that Go's test cache knows of them
	}
	fresh := filepath.Join(t.TempDir(), "forward.o")
	if output, err := exec.Command("sh", "bpf/compile.sh", "bpf/forward.c", fresh).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if !bytes.Equal(fibtest.Must(os.ReadFile(fresh)), fibtest.Must(os.ReadFile("bpf/forward.o"))) {
		t.Error("bpf/forward.o is not what its source compiles to; run go generate")
	}
}
