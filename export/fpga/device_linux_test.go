package fpga_test

import (
	"encoding/binary"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/export/fpga"
	"github.com/fibstore/fibstore/internal/fibtest"
)

// A plain file maps as a PCI resource file does, and shows what was last written to each register.
func TestMappedFile(t *testing.T) {
	const offset = 4096 + 64
	path := filepath.Join(t.TempDir(), "resource0")
	fill := func(registers ...uint32) {
		fibtest.Check(t, os.WriteFile(path, append(fibtest.Must(binary.Append(make([]byte, offset), binary.LittleEndian, registers)), make([]byte, 64)...), 0o600))
	}
	for want, registers := range map[string][]uint32{
		"no fibstore core here: its ID register reads 0xffffffff": {0xffffffff},
		"the core has version 2":                                  {0x46494202},
		"from 1 to 24, not 99":                                    {0x46494201, 0x01050663, 1024},
		"is 0":                                                    {0x46494201, 0x00050606, 1024},
	} {
		fill(registers...)
		bus := fibtest.Must(fpga.OpenDevice(path, offset))
		_, err := fpga.NewDataplane(bus, nil)
		refused(t, err, want)
		fibtest.Check(t, bus.Close())
	}

	fill(0x46494201, 0x01050606, 1024, 1, 0x65) // drained, with version 6 in bank 1 and on side 0
	bus := fibtest.Must(fpga.OpenDevice(path, offset))
	plane := fibtest.Must(fpga.NewDataplane(bus, nil))
	fibtest.Check(t, plane.Install(t.Context(), card.Update{Version: 7, DAG: tableOf(fibtest.Changes("add 10.0.0.0/8 dev a")).DAG()}))
	if got := binary.LittleEndian.Uint32(fibtest.Must(os.ReadFile(path))[offset+0x10:]); got != 0x76 {
		t.Errorf("COMMIT is %#x, want version 7 in bank 0 and on side 1", got)
	}
	_, err := fpga.OpenDevice(path, offset)
	refused(t, err, "in use by another card")
	refused(t, bus.Write(64, 0), "no register at 0x40")
	fibtest.Check(t, plane.Close())
	refused(t, bus.Write(0, 0), fs.ErrClosed.Error())

	_, err = fpga.OpenDevice(path, 8192)
	refused(t, err, "the registers end at 8256")
	_, err = fpga.OpenDevice(path, 4)
	refused(t, err, "a multiple of 64")
}
