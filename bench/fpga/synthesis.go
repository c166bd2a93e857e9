package fpga

import (
	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/internal/fpgasim"
)

const placements = 3

func (b *bench) place() error {
	var placed fpgasim.Placement
	var clocks []float64
	for seed := range placements {
		var err error
		if placed, err = b.Place(b.Context, seed+1); err != nil {
			return err
		}
		clocks = append(clocks, placed.MHz)
	}
	b.Add(suite.Row{Measure: "iCE40 HX8K, small core: clock, the worst of 3 seeds", Unit: "MHz", Ours: suite.Quantile(clocks, 0), Target: suite.AtLeast(80)})
	b.Add(suite.Row{Measure: "iCE40 HX8K, small core: logic, with port registers", Unit: "cells", Ours: float64(placed.LogicCells)})
	b.Add(suite.Row{Measure: "iCE40 HX8K, small core: block RAM", Unit: "blocks", Ours: float64(placed.BlockRAMs)})
	return nil
}

func (b *bench) synthesise() error {
	cells, err := b.Synthesise(b.Context, b.shape, "synth_xilinx -family xcup -flatten -noiopad")
	if err != nil {
		return err
	}
	b.Add(suite.Row{Measure: "Xilinx UltraScale+: logic, with shift registers", Unit: "LUTs", Ours: float64(cells.Count("LUT", "SRL", "INV"))})
	b.Add(suite.Row{Measure: "Xilinx UltraScale+: flip-flops", Unit: "FFs", Ours: float64(cells.Count("FD"))})
	b.Add(suite.Row{Measure: "Xilinx UltraScale+: block RAM", Unit: "RAMB36", Ours: float64(cells.Count("RAMB36")) + float64(cells.Count("RAMB18"))/2})

	if cells, err = b.Synthesise(b.Context, b.shape, "synth_ecp5"); err != nil {
		return err
	}
	b.Add(suite.Row{Measure: "ECP5: logic, with carry cells", Unit: "LUTs", Ours: float64(cells.Count("LUT4") + 2*cells.Count("CCU2C"))})
	b.Add(suite.Row{Measure: "ECP5: flip-flops", Unit: "FFs", Ours: float64(cells.Count("TRELLIS_FF"))})
	b.Add(suite.Row{Measure: "ECP5: block RAM", Unit: "blocks", Ours: float64(cells.Count("DP16KD", "PDPW16KD"))})
	return nil
}
