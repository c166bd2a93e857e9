package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fibstore/fibstore/internal/lab"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", strconv.Itoa(max(runtime.GOMAXPROCS(0), 4))) // scripts mostly wait
	testscript.Main(m, map[string]func(){"fibstore": main})
}

// TestScript runs testdata/script/*.txtar against real processes. A script has
// free loopback addresses in $N1 to $N4, $C1 and $C2, the first three as a
// --peers list in $PEERS and as a --server list in $ALL, and the scriptCommands.
// Its commands go to $N1 unless it says otherwise.
func TestScript(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata/script", Setup: setUpScript, Cmds: scriptCommands})
}

func setUpScript(env *testscript.Env) error {
	for _, name := range []string{"N1", "N2", "N3", "N4", "C1", "C2"} {
		address, err := lab.FreeAddress()
		if err != nil {
			return err
		}
		env.Setenv(name, address)
	}
	n1, n2, n3 := env.Getenv("N1"), env.Getenv("N2"), env.Getenv("N3")
	env.Setenv("PEERS", fmt.Sprintf("n1=%s,n2=%s,n3=%s", n1, n2, n3))
	env.Setenv("ALL", n1+","+n2+","+n3)
	env.Setenv("FIBSTORE_SERVER", n1)
	env.Setenv("FIBSTORE_AUTHOR", "ops")
	env.Setenv("GORACE", os.Getenv("GORACE")+" atexit_sleep_ms=0")
	env.Values[processesKey{}] = processes{}
	return nil
}

// scriptCommands add to testscript's own. The comment on each function gives its form.
var scriptCommands = map[string]func(*testscript.TestScript, bool, []string){
	"spawn": spawn, "term": terminate, "crash": crash, "ends": ends, "node": startNode, "cluster": startCluster, "card": startCard,
	"exits": exits, "until": until, "json": checkJSON, "capture": capture, "flip": flip, "generate": generate, "repeat": repeat, "mode": checkMode,
}
