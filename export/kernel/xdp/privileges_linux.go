package xdp

import (
	"fmt"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"
)

// checkPrivileges names what is missing, which the kernel's refusals do not.
func checkPrivileges() error {
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		return fmt.Errorf("reading the capabilities: %w", err)
	}
	held := uint64(sets[1].Effective)<<32 | uint64(sets[0].Effective)
	var missing []string
	for _, need := range []struct {
		name  string
		anyOf uint64
	}{
		{"CAP_BPF", 1<<unix.CAP_BPF | 1<<unix.CAP_SYS_ADMIN},
		{"CAP_PERFMON", 1<<unix.CAP_PERFMON | 1<<unix.CAP_SYS_ADMIN},
		{"CAP_NET_ADMIN", 1 << unix.CAP_NET_ADMIN},
		{"CAP_NET_RAW", 1 << unix.CAP_NET_RAW},
	} {
		if held&need.anyOf == 0 {
			missing = append(missing, need.name)
		}
	}
	if missing != nil {
		return fmt.Errorf("XDP needs root, or else %s: %w", strings.Join(missing, ", "), fs.ErrPermission)
	}
	return nil
}
