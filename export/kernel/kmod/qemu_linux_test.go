package kmod

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
)

const guestInit = `#!/bin/busybox sh
/bin/busybox mkdir -p /proc /sys /dev /tmp
/bin/busybox mount -t proc proc /proc
/bin/busybox mount -t sysfs sys /sys
/bin/busybox mount -t devtmpfs dev /dev
/bin/busybox insmod /veth.ko
PATH=/bin /bin/test -test.v -test.run '^TestInQEMU$'
echo "the guest's test has exited with $?"
/bin/busybox poweroff -f
`

// Any warning or oops is a panic, and so a failure. The checks that a slow host could set off are off.
const guestOptions = "console=ttyS0 quiet panic=-1 oops=panic panic_on_warn=1 slub_debug=FZP " +
	"no_timer_check nosoftlockup rcupdate.rcu_cpu_stall_suppress=1 mitigations=off cryptomgr.notests " + guestMark

const guestMark = "fibstore.test_guest"

// inGuest asks the kernel, so that no stray variable can make the test load a module into the host.
func inGuest() bool {
	options, _ := os.ReadFile("/proc/cmdline") // none is no guest
	return bytes.Contains(options, []byte(guestMark))
}

// TestInQEMU builds the module against Debian's kernel, boots that, and runs itself there.
func TestInQEMU(t *testing.T) {
	if inGuest() {
		testGuest(t)
		return
	}
	t.Parallel()
	kernel := fibtest.Must(filepath.Abs("../../../.tools/kernel"))
	if _, err := os.Stat(kernel + "/vmlinuz"); err != nil || runtime.GOARCH != "amd64" {
		fibtest.Missing(t, "Debian's kernel for amd64, which .ci/fetch-kernel gets")
	}
	qemu, dir := needTool(t, "qemu-system-x86_64"), t.TempDir()
	root := &initramfs{has: map[string]bool{".": true}}
	for _, tool := range []string{"busybox", "ip", "nsenter", "setpriv"} {
		root.addProgram(tool, needTool(t, tool))
	}
	buildModules(t, kernel, dir)
	for _, module := range []string{dir + "/fibstore.ko", dir + "/witness/witness.ko", fibtest.Must(filepath.Glob(kernel + "/modules/kernel/drivers/net/veth.ko*"))[0]} {
		root.add(strings.TrimSuffix(filepath.Base(module), ".xz"), fibtest.Must(os.ReadFile(module)))
	}
	root.addProgram("test", fibtest.Must(os.Executable()))
	root.addProgram("fibstore", fibtest.Must(fleet.Build(dir)))
	root.add("init", []byte(guestInit))
	loadInternet(t)
	root.add("internet.blob", internet.blob)
	root.add("internet.answers", internetAnswers())
	root.entry("TRAILER!!!", 0, nil)
	fibtest.Check(t, os.WriteFile(dir+"/initramfs", root.Bytes(), 0o600))

	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	guest := exec.CommandContext(ctx, qemu, "-accel", "tcg", "-m", "1024", "-smp", "2", "-nographic", "-no-reboot", "-nic", "none",
		"-kernel", kernel+"/vmlinuz", "-initrd", dir+"/initramfs", "-append", guestOptions)
	guest.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	output, err := guest.CombinedOutput()
	console := strings.NewReplacer("\r", "", "\x1b", "").Replace(string(output))
	t.Log(console)
	if err != nil || !strings.Contains(console, "--- PASS: TestInQEMU ") || !strings.Contains(console, "exited with 0") ||
		strings.Contains(console, "--- SKIP") || strings.Contains(console, "Kernel panic") {
		t.Fatalf("the guest failed: %v", err)
	}
}

func buildModules(t *testing.T, kernel, dir string) {
	for to, from := range map[string]string{dir: "module", dir + "/witness": "testdata/witness"} {
		fibtest.Check(t, os.CopyFS(to, os.DirFS(from)))
	}
	kbuild := append(fibtest.Must(os.ReadFile("module/Kbuild")), "obj-m += witness/witness.o\n"...)
	fibtest.Check(t, os.WriteFile(dir+"/Kbuild", kbuild, 0o600))
	run(t, needTool(t, "make"), "-C", dir, "-j2", "KDIR="+kernel+"/headers", "KCFLAGS=-Werror")
}

// internetAnswers has for each address its size, 16 bytes, and its action's number in Go.
func internetAnswers() (answers []byte) {
	opened, id := fibtest.Must(blob.Open(internet.blob)), make([]blob.ActionID, 1)
	for _, addr := range internet.addrs {
		address := addr.As16()
		if addr.Is4() {
			opened.LookupIPv4([][4]byte{addr.As4()}, id)
		} else {
			opened.LookupIPv6([][16]byte{address}, id)
		}
		answers = append(append(append(answers, byte(addr.BitLen()/8)), address[:]...), byte(id[0])) // the table has 32 actions
	}
	return answers
}

// An initramfs is a cpio archive of the "newc" format.
type initramfs struct {
	bytes.Buffer
	has map[string]bool
}

func (a *initramfs) entry(path string, mode int, data []byte) {
	if a.has[path] {
		return
	}
	a.has[path] = true
	a.entry(filepath.Dir(path), syscall.S_IFDIR|0o755, nil)
	a.WriteString("070701")
	for _, field := range []int{0, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(path) + 1, 0} {
		fmt.Fprintf(a, "%08x", field)
	}
	for _, part := range [][]byte{[]byte(path + "\x00"), data} {
		a.Write(part)
		a.Write(make([]byte, -a.Len()&3))
	}
}

func (a *initramfs) add(path string, data []byte) { a.entry(path, syscall.S_IFREG|0o755, data) }

func (a *initramfs) addProgram(name, path string) {
	a.add("bin/"+name, fibtest.Must(os.ReadFile(path)))
	libraries, _ := exec.Command("ldd", path).Output() // it fails for a static program
	for _, library := range regexp.MustCompile(`(/\S+) \(0x`).FindAllStringSubmatch(string(libraries), -1) {
		a.add(library[1][1:], fibtest.Must(os.ReadFile(library[1])))
	}
}
