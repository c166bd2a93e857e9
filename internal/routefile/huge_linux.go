package routefile

import (
	"reflect"
	"syscall"
)

// makeLarge is make for a slice that will be filled at once. It asks for huge
// pages, since faulting in small ones costs more than parsing what goes in them.
func makeLarge[T any](length, capacity int) []T {
	const hugePage = 2 << 20
	slice := make([]T, length, capacity)
	start := reflect.ValueOf(slice).Pointer()
	end := start + uintptr(capacity)*reflect.TypeFor[T]().Size()
	if start = (start + hugePage - 1) &^ (hugePage - 1); start+hugePage <= end {
		_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, start, (end-start)&^(hugePage-1), syscall.MADV_HUGEPAGE) // only advice
	}
	return slice
}
