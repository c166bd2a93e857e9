package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/export/fpga"
)

func fpgaPlane(command *cobra.Command) planeOpener {
	flags := command.Flags()
	device := flags.String("fpga-device", "", "fpga: the UIO device or PCI resource `FILE` that has the core's registers")
	offset := flags.Int64("fpga-offset", 0, "fpga: where in that file the registers start, in `BYTES`")
	model := flags.String("fpga-model", "", "fpga: the Unix `SOCKET` of the Verilator model, in place of a device")
	return func(ctx context.Context, d *daemon, _ card.Config) (_ card.Dataplane, err error) {
		var bus fpga.Bus
		switch {
		case (*device == "") == (*model == ""):
			return nil, misuse("--dataplane fpga needs one of --fpga-device and --fpga-model")
		case *model != "":
			bus, err = fpga.DialModel(*model)
		default:
			bus, err = fpga.OpenDevice(*device, *offset)
		}
		if err != nil {
			return nil, err
		}
		plane, err := fpga.NewDataplane(bus, d.log)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("%s: %w", *device+*model, err), bus.Close())
		}
		go keepLoaded(ctx, plane, d.log)
		return plane, nil
	}
}

// keepLoaded covers an FPGA that is reconfigured while no versions come.
func keepLoaded(ctx context.Context, plane *fpga.Dataplane, log *slog.Logger) {
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		err := plane.Restore(ctx)
		if err != nil && !failing {
			log.Warn("the core may have lost its table", "error", err)
		}
		failing = err != nil
	}
}
