//go:build linux

package chaos

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
)

var binaryDir string

var binary = sync.OnceValues(func() (string, error) { return Build(binaryDir) })

func TestMain(m *testing.M) {
	binaryDir = fibtest.Must(os.MkdirTemp("", "fibstore-chaos-"))
	code := m.Run()
	_ = os.RemoveAll(binaryDir)
	os.Exit(code)
}

// try keeps the folder only if the test fails.
func try(t *testing.T, config Config) (Report, error) {
	if testing.Short() {
		t.Skip("runs real processes under faults")
	}
	var log bytes.Buffer
	config.Binary, config.Log = fibtest.Must(binary()), &log
	config.Dir = fibtest.Must(os.MkdirTemp("", fmt.Sprintf("fibstore-chaos-%d-", config.Seed)))
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("seed %d; the history, the logs and the data are in %s\n%s", config.Seed, config.Dir, &log)
		} else {
			fibtest.Check(t, os.RemoveAll(config.Dir))
		}
	})
	return Run(t.Context(), config)
}

func TestEveryFaultKeepsTheInvariants(t *testing.T) {
	for _, config := range []Config{{Seed: 1, Nodes: 3, MinFaults: len(FaultNames())}, {Seed: 2, Nodes: 5, MinFaults: len(FaultNames()) / 2}} {
		t.Run(fmt.Sprint(config.Nodes, " nodes"), func(t *testing.T) {
			t.Parallel()
			report, err := try(t, config)
			if t.Logf("%+v", report); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func checkersOf(err error) (checkers []string) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			checkers = append(checkers, checkersOf(part)...)
		}
	} else if found, ok := err.(violation); ok { //nolint:errorlint // this is the walk
		checkers = append(checkers, found.checker)
	} else if err != nil {
		checkers = checkersOf(errors.Unwrap(err))
	}
	return checkers
}

func TestPlantedBugsAreCaught(t *testing.T) {
	for bug, test := range map[string]struct{ faults, checkers []string }{
		fault.EarlyAck:     {[]string{"partition-leader", "kill-in-partition"}, []string{commitsChecker}},
		fault.NoRetryCheck: {[]string{"lose-replies"}, []string{commitsChecker}},
		fault.StaleRead:    {[]string{"partition-leader", "delay"}, []string{linearizabilityChecker}},
		fault.DroppedDelta: {[]string{"kill-card"}, []string{cardsChecker}},
		fault.EarlyFree:    {[]string{"kill-card"}, []string{processesChecker, commitsChecker, replicasChecker, cardsChecker, convergenceChecker}},
	} {
		t.Run(bug, func(t *testing.T) {
			t.Parallel()
			config := Config{Seed: 3, Nodes: 3, MinFaults: 3, Faults: test.faults, Bug: bug}
			if bug == fault.EarlyFree { // its nodes never recover
				config.Bound = 15 * time.Second
			}
			_, err := try(t, config)
			if !slices.ContainsFunc(checkersOf(err), func(checker string) bool { return slices.Contains(test.checkers, checker) }) {
				t.Fatalf("none of the checkers %v objected; the run gave: %v", test.checkers, err)
			}
		})
	}
}

func TestAQuietRunFails(t *testing.T) {
	t.Parallel()
	if _, err := try(t, Config{Seed: 4, Nodes: 3}); !slices.Contains(checkersOf(err), coverageChecker) {
		t.Fatalf("a run with no faults gave: %v", err)
	}
}

func TestAReleaseHasNoFailpoints(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the command twice")
	}
	for path, want := range map[string]bool{fibtest.Must(fleet.Build(t.TempDir())): false, fibtest.Must(binary()): true} {
		if got := bytes.Contains(fibtest.Must(os.ReadFile(path)), []byte(fault.OrdersVariable)); got != want {
			t.Errorf("%s reads orders: %v, want %v", path, got, want)
		}
	}
}
