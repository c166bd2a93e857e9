package main

import (
	"os/exec"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestFPGAModel(t *testing.T) {
	if _, err := exec.LookPath("verilator"); err != nil {
		fibtest.Missing(t, err.Error())
	}
	t.Parallel()
	testscript.Run(t, testscript.Params{Dir: "testdata/fpga", Setup: setUpScript, Cmds: scriptCommands})
}
