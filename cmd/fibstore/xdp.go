package main

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/export/kernel/xdp"
	"github.com/fibstore/fibstore/fib"
)

const (
	xdpPinRoot  = "/sys/fs/bpf/fibstore/"
	xdpPinsHelp = "the `DIR` on a bpf file system that keeps the XDP program attached (default " + xdpPinRoot + "NAME)"
)

// xdpPins spells a dot as no name does, since a bpf file system allows none.
func xdpPins(name string) string { return xdpPinRoot + strings.ReplaceAll(name, ".", "%2e") }

func xdpPlane(command *cobra.Command) planeOpener {
	flags := command.Flags()
	devices := flags.String("xdp-devices", "", "the Ethernet devices that XDP forwards between, as `DEV[,...]`")
	pins := flags.String("xdp-pins", "", xdpPinsHelp)
	mode := flags.String("xdp-mode", string(xdp.Auto), "where XDP runs, `MODE`: native, generic or auto")
	memory := flags.Uint32("xdp-memory", xdp.DefaultMaxBytes>>20, "the most `MiB` that the table's XDP map may take")
	return func(_ context.Context, _ *daemon, config card.Config) (card.Dataplane, error) {
		options := xdp.Options{
			Devices: splitList(*devices), Pins: cmp.Or(*pins, xdpPins(config.Name)), Mode: xdp.Mode(*mode), MaxBytes: int64(*memory) << 20, Log: config.Log,
		}
		if len(options.Devices) == 0 {
			return nil, misuse("--dataplane xdp needs --xdp-devices, such as eth0,eth1")
		}
		if *memory == 0 { // Options would take it for the default
			return nil, misuse("--xdp-memory cannot be 0")
		}
		if err := options.Check(); err != nil {
			return nil, usageError{err}
		}
		plane, err := xdp.Open(options)
		if err != nil {
			return nil, err
		}
		return countedXDP{plane, options.Pins}, nil
	}
}

// countedXDP puts the program's counters among the card's metrics.
type countedXDP struct {
	*xdp.Dataplane
	pins string
}

func (c countedXDP) Packets() (map[string]uint64, error) { return xdp.Counters(c.pins) }

func (a *app) xdp() *cobra.Command {
	return family("xdp", "Read or detach the XDP program of a card on this host", "fibstore xdp counters --name lc1", a.xdpCounters(), a.xdpDetach())
}

// onPins is verb for a command that is about one card's pins.
func (a *app) onPins(command *cobra.Command, run func(pins string) error) *cobra.Command {
	name := command.Flags().String("name", "", "the card's `NAME`")
	pins := command.Flags().String("xdp-pins", "", xdpPinsHelp)
	command.MarkFlagsOneRequired("name", "xdp-pins")
	return a.verb(command, func(context.Context, []string) error {
		if err := fib.CheckName("card", *name); *pins == "" && err != nil {
			return usageError{err}
		}
		return run(cmp.Or(*pins, xdpPins(*name)))
	})
}

func (a *app) xdpCounters() *cobra.Command {
	command := &cobra.Command{Use: "counters --name NAME", Short: "Count the packets by outcome", Example: "  fibstore xdp counters --name lc1"}
	return a.onPins(command, func(pins string) error {
		counters, err := xdp.Counters(pins)
		if err != nil {
			return err
		}
		a.report(counters, func() {
			var rows [][]any
			for _, outcome := range slices.Sorted(maps.Keys(counters)) {
				rows = append(rows, []any{outcome, counters[outcome]})
			}
			a.columns("OUTCOME PACKETS", rows)
		})
		return nil
	})
}

func (a *app) xdpDetach() *cobra.Command {
	command := &cobra.Command{
		Use: "detach --name NAME", Short: "End the forwarding that a stopped card has left running",
		Long: "The devices go back to the host's own routing table.", Example: "  fibstore xdp detach --name lc1",
	}
	return a.onPins(command, func(pins string) error {
		if err := xdp.Detach(pins); err != nil {
			return err
		}
		a.report(map[string]string{"detached": pins}, func() { a.say("detached the program pinned in %s", pins) })
		return nil
	})
}
