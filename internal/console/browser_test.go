package console_test

import (
	"fmt"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/console"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
)

func TestInChromium(t *testing.T) {
	s, b := start(t, 1, console.Config{Secret: true}), newBrowser(t)
	b.open(s.console.URL())
	b.await(`text.includes("no versions yet") && (window.sameDocument = true)`)

	t.Log("the overview follows the cluster without loading again")
	fibtest.Must(s.Table.Import(t.Context(), synth.Table(1, 1000), client.Write{}))
	s.commit(client.Write{Message: markup}, "replace 198.51.100.0/24 blackhole")
	for i := range 1000 {
		s.report(fmt.Sprintf("lc%03d", i), uint64(2-i/999), "")
	}
	b.await(`window.sameDocument && text.includes("999 of 1,000") && text.includes("1.00 E") && document.querySelectorAll(".map a").length == 1000`)
	b.await(`text.includes("<img src=x") && document.title != "pwned" && document.images.length == 1`)

	t.Log("cards are filtered as one types, and a refresh keeps the focus")
	b.press("2")
	b.await(`text.includes("1–100 of 1,000") && text.includes("lc999 behind")`)
	b.press("]")
	b.await(`text.includes("101–200 of 1,000")`)
	b.press("/lc12")
	b.await(`location.search.includes("q=lc12") && document.querySelectorAll("tbody tr").length == 10 && text.includes("10 current")`)
	s.Write("del 198.51.100.0/24")
	b.await(`text.includes("10 behind") && document.activeElement.value == "lc12"`)
	b.press(escape + "p")
	b.await(`text.includes("Resume")`)

	t.Log("a lookup and its version are reached by keyboard alone")
	b.press("4")
	b.await(`text.includes("Give an address")`)
	b.press("/198.51.100.7" + tab + "2" + enter)
	b.await(`text.includes("blackhole Longest match 198.51.100.0/24") && location.search.includes("at=2")`)
	b.press("/" + tab + tab + tab + enter)
	b.await(`document.title.startsWith("Version 2") && text.includes("added 198.51.100.0/24")`)

	t.Log("no view is wider than a phone, or loads from elsewhere")
	b.do("/goog/cdp/execute", object{"cmd": "Emulation.setDeviceMetricsOverride", "params": object{"width": 380, "height": 700, "deviceScaleFactor": 1, "mobile": false}})
	for _, path := range []string{"cards", "versions", "version?at=1", "lookup?address=198.51.100.7&at=2", "size", "tables", ""} {
		b.open(s.console.URL() + path)
		b.await(`innerWidth == 380 && document.documentElement.scrollWidth <= 380 && performance.getEntriesByType("resource").every(r => r.name.startsWith(location.origin))`)
	}
	if complaints := b.complaints(); len(complaints) > 0 {
		t.Errorf("the browser complains: %v", complaints)
	}

	t.Log("an outage is told above the last good page")
	s.Stop(s.Nodes[0])
	b.await(`text.includes("No node answers") && text.includes("What follows is from") && text.includes("Newest versions")`)
	s.Restart(s.Nodes[0])
	b.await(`!text.includes("No node answers") && text.includes("Leader n1")`)
	s.console.Close()
	b.await(`text.includes("The console does not answer")`)
}
