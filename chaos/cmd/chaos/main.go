//go:build linux

// Command chaos runs real fibstore processes under faults, and checks what
// clients and cards saw. It needs Linux and Go, and no root.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"time"

	"github.com/fibstore/fibstore/chaos"
)

func main() {
	var config chaos.Config
	flag.Uint64Var(&config.Seed, "seed", uint64(time.Now().Unix()), "fixes the faults and the operations, though not their timing")
	flag.DurationVar(&config.Duration, "duration", time.Minute, "how long the faults go on")
	flag.IntVar(&config.Nodes, "nodes", 0, "3 or 5 (default: 3 for an odd seed, 5 for an even one)")
	flag.StringVar(&config.Bug, "bug", "", "plant early-ack, no-retry-check, stale-read, dropped-delta or early-free, to see it caught")
	flag.StringVar(&config.Binary, "binary", "", "a fibstore built with -tags chaos (default: build one)")
	faults := flag.String("faults", "", "only these, joined by commas: "+strings.Join(chaos.FaultNames(), ", "))
	if flag.Parse(); config.Nodes == 0 {
		config.Nodes = 5 - 2*int(config.Seed%2)
	}
	if flag.NArg() > 0 || config.Nodes != 3 && config.Nodes != 5 {
		flag.Usage()
		os.Exit(2)
	}
	config.Faults = strings.FieldsFunc(*faults, func(r rune) bool { return r == ',' })
	if err := run(&config); err != nil {
		fmt.Fprintf(os.Stderr, "%v\nFAILED with --seed %d --nodes %d; the history, the logs and the data are in %s\n", err, config.Seed, config.Nodes, config.Dir)
		os.Exit(1)
	}
}

func run(config *chaos.Config) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if config.Dir, err = os.MkdirTemp("", fmt.Sprintf("fibstore-chaos-%d-", config.Seed)); err != nil {
		return err
	}
	if config.Binary == "" {
		if config.Binary, err = chaos.Build(config.Dir); err != nil {
			return err
		}
	}
	log, err := os.Create(filepath.Join(config.Dir, "faults.log"))
	if err != nil {
		return err
	}
	defer log.Close()
	config.Log = io.MultiWriter(os.Stderr, log)
	report, err := chaos.Run(ctx, *config)
	if err != nil {
		return err
	}
	struck := 0
	for _, count := range report.Faults {
		struck += count
	}
	fmt.Printf("ok: seed %d, %d nodes, %d faults of %d kinds, %d operations, %d commits, %d unknown outcomes, %d answers from cards\n",
		config.Seed, config.Nodes, struck, len(report.Faults), report.Operations, report.Commits, report.Unknown, report.CardAnswers)
	return os.RemoveAll(config.Dir)
}
