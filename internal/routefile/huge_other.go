//go:build !linux

package routefile

func makeLarge[T any](length, capacity int) []T { return make([]T, length, capacity) }
