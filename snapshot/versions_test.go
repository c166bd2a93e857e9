package snapshot

import (
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
)

func TestVersionsAreBoundedAndFreed(t *testing.T) {
	pool := pdag.NewPool()
	empty := fibtest.Must(pool.NewTable(pdag.DefaultBarrier))
	var v Versions
	add := func(number uint64, keep func(*pdag.Table)) {
		content := fibtest.Must(empty.Apply(fib.Edit{Prefix: fibtest.Must(fib.ParsePrefix("::/0")), Action: fibtest.Gateway(int(number))}))
		keep(content)
		content.Release()
	}
	wantResident := func(want ...uint64) {
		t.Helper()
		var got []uint64
		for number, content := v.After("main", 0); content != nil; number, content = v.After("main", number) {
			got = append(got, number)
			content.Release()
		}
		if _, actions := pool.Size(); !slices.Equal(got, want) || actions != len(want) {
			t.Fatalf("versions %v hold %d actions, want %v", got, actions, want)
		}
	}
	v.Stay("main", []uint64{2})
	for number := uint64(1); number <= maxRecent+3; number++ {
		add(number, func(content *pdag.Table) { v.AddRecent("main", number, content, 1) })
	}
	if _, actions := pool.Size(); actions != maxRecent+1 || v.Get("main", 3) != nil {
		t.Fatalf("%d versions are resident, want %d without version 3", actions, maxRecent+1)
	}
	add(5000, func(content *pdag.Table) { v.AddRecent("main", 5000, content, maxRecentChanges+1) })
	wantResident(2, 5000)
	for number := uint64(10); number <= 12; number++ {
		add(number, func(content *pdag.Table) { v.AddRebuilt("main", number, content) })
	}
	v.Stay("main", nil)
	wantResident(11, 12, 5000)
	v.Clear()
	wantResident()
}
