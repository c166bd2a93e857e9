//go:build !amd64 || purego

package blob

import "unsafe"

// With these false, the compiler drops every call of the functions below.
const hasBMI2, hasAVX512 = false, false

func lookupIPv4BMI2(*top, unsafe.Pointer, uint64) ActionID           { panic("unreachable") }
func lookupIPv6BMI2(*top, unsafe.Pointer, uint64, uint64) ActionID   { panic("unreachable") }
func walkIPv4AVX512(*top, unsafe.Pointer, *[4]byte, *ActionID, int)  { panic("unreachable") }
func walkIPv6AVX512(*top, unsafe.Pointer, *[16]byte, *ActionID, int) { panic("unreachable") }
