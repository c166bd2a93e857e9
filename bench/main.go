// Command bench measures fibstore beside its peers, in one run on one machine.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/fibstore/fibstore/bench/feed"
	"github.com/fibstore/fibstore/bench/fpga"
	"github.com/fibstore/fibstore/bench/history"
	"github.com/fibstore/fibstore/bench/kernel"
	"github.com/fibstore/fibstore/bench/lookup"
	"github.com/fibstore/fibstore/bench/paper"
	"github.com/fibstore/fibstore/bench/store"
	"github.com/fibstore/fibstore/bench/suite"
)

var suites = map[string]func(*suite.Run) error{
	"feed":    feed.Run,
	"fpga":    fpga.Run,
	"history": history.Run,
	"kernel":  kernel.Run,
	"lookup":  lookup.Run,
	"paper":   paper.Run,
	"store":   store.Run,
}

func main() {
	table := flag.String("table", "", "a route `FILE` (default: dfz-2026 in ../shared, or else a generated table)")
	check := flag.Bool("check", false, "exit 1 if a target is missed or a peer cannot run")
	var only *regexp.Regexp
	flag.Func("only", "run only the parts of the suite whose names match `REGEXP`", func(text string) (err error) {
		only, err = regexp.Compile(text)
		return err
	})
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "usage: go -C bench run . %s [flags]\n", strings.Join(slices.Sorted(maps.Keys(suites)), "|"))
		flag.PrintDefaults()
	}
	flag.Parse()
	name := flag.Arg(0)
	if suites[name] == nil || flag.CommandLine.Parse(flag.Args()[1:]) != nil || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	failures, err := run(name, *table, only)
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
	if len(failures) == 0 {
		fmt.Println("no target was missed")
	} else if fmt.Println("missed:", strings.Join(failures, "; ")); *check {
		os.Exit(1)
	}
}

func run(name, path string, only *regexp.Regexp) (failures []string, err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	context.AfterFunc(ctx, stop)
	r := &suite.Run{Context: ctx, Out: os.Stdout, Only: only}
	if r.Table, err = suite.LoadTable(path); err != nil {
		return nil, err
	}
	if len(r.Table.Routes) == 0 {
		return nil, fmt.Errorf("%s has no routes", path)
	}
	if r.Dir, err = os.MkdirTemp("", "fibstore-bench-"); err != nil {
		return nil, err
	}
	r.Note("%s on %s (%d routes), %d cores, %s", name, r.Table.Name, len(r.Table.Routes), runtime.NumCPU(), runtime.Version())
	if err = suites[name](r); err == nil {
		err = r.CheckOnly()
	}
	return r.Failures(), errors.Join(err, os.RemoveAll(r.Dir))
}
