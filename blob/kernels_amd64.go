//go:build !purego

package blob

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var (
	hasBMI2   = cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT
	hasAVX512 = hasBMI2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512DQ &&
		cpu.X86.HasAVX512VBMI2 && cpu.X86.HasAVX512VPOPCNTDQ
)

//go:noescape
func lookupIPv4BMI2(t *top, nodes unsafe.Pointer, key uint64) ActionID

//go:noescape
func lookupIPv6BMI2(t *top, nodes unsafe.Pointer, hi, lo uint64) ActionID

// The count is a multiple of 16, up to batchSize.
//
//go:noescape
func walkIPv4AVX512(t *top, nodes unsafe.Pointer, addrs *[4]byte, ids *ActionID, count int)

//go:noescape
func walkIPv6AVX512(t *top, nodes unsafe.Pointer, addrs *[16]byte, ids *ActionID, count int)
