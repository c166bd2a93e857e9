package console_test

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/console"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestEmptyCluster(t *testing.T) {
	s := start(t, 1, console.Config{})
	s.expect("", 200, "Leader n1", "Nodes up 1 of 1", "No card is connected", "no versions yet")
	s.expect("cards", 200, "No card is connected")
	s.expect("lookup", 200, "Give an address")
	s.expect("lookup?address=192.0.2.1", 200, "no route")
	s.expect("tables", 200, "main 0 0")
	for _, path := range []string{"versions", "version", "size"} {
		s.expect(path, 200, "Table main has no versions yet")
	}
}

func TestBadAddressesAreExplained(t *testing.T) {
	s := start(t, 1, console.Config{})
	s.Churn(2)
	s.expect("nowhere", 404, "no page at this address")
	s.expect("versions?table=blue", 404, "blue")
	s.expect("version?at=9", 404, "9")
	s.expect("size?at=notag", 404, "notag")
	for path, complaint := range map[string]string{
		"?table=a/b": "a/b", "cards?state=odd": `state "odd" must be`, "cards?page=0": `page "0" must be`, "version?at=1&page=x": `page "x" must be`,
		"version?at=1&within=10.0.0.1/8": "host bits", "lookup?address=10.0.0": "10.0.0", "versions?span=1y": `span "1y" must be`,
	} {
		s.expect(path, 400, "That cannot be read .*"+complaint)
	}
}

func TestTimeline(t *testing.T) {
	s := start(t, 1, console.Config{})
	s.Churn(70)
	fibtest.Must(s.Table.Tag(t.Context(), "good", "69", client.Write{}))
	fibtest.Must(s.Table.Pin(t.Context(), "68", client.Write{Message: "hold on"}))
	newest := s.expect("versions", 200, "held at version 68", "pin .* hold on .* 70 head .* 69 tag good .* 68 pinned", ` 11 \d{4}-`, `! 10 \d{4}-`)
	if bars := strings.Count(newest.html, "<title>Version "); bars != 60 {
		t.Errorf("the chart has %d bars for 60 versions", bars)
	}
	s.expect("versions?until=10", 200, ` 10 \d{4}-.* 1 \d{4}-`, `! 11 \d{4}-`, "Version 1: 1 added, 0 changed", "Version 9: 0 added, 1 changed")
	s.expect("versions?author=nobody", 200, "No version that is kept matches")

	var added, changed int
	for _, bar := range regexp.MustCompile(`(\d+) added, (\d+) changed`).FindAllString(s.expect("versions?span=1d", 200, "Changes per 24 min").text(), -1) {
		var a, c int
		fibtest.Must(fmt.Sscanf(bar, "%d added, %d changed", &a, &c))
		added, changed = added+a, changed+c
	}
	if added != 8 || changed != 62 {
		t.Errorf("the day's bars count %d added and %d changed, want 8 and 62", added, changed)
	}

	fibtest.Must(s.Table.Prune(t.Context(), "70", client.Write{}))
	s.expect("version?at=good", 200, "Version 69", "changes of this version are pruned")
	s.expect("version?at=3", 404, "pruned")
}

func TestDiffIsPaged(t *testing.T) {
	s := start(t, 1, console.Config{})
	var lines, want, got []string
	for i := range 450 {
		want = append(want, fmt.Sprintf("10.%d.%d.0/24", i/256, i%256))
		lines = append(lines, "replace "+want[i]+" blackhole")
	}
	s.Write(lines...)
	next := regexp.MustCompile(`href="/([^"]*)" rel="next"`)
	for path, pages := "version?at=1", 1; ; pages++ {
		page := s.expect(path, 200, fmt.Sprintf("of 450 .* Page %d of 3", pages))
		got = append(got, regexp.MustCompile(`10\.\S+/24`).FindAllString(page.text(), -1)...)
		link := next.FindStringSubmatch(page.html)
		if link == nil {
			break
		}
		path = html.UnescapeString(link[1])
	}
	if !slices.Equal(got, want) {
		t.Errorf("the pages have %d prefixes, which are not the %d wanted", len(got), len(want))
	}
	s.expect("version?at=1&page=99", 200, "401–450 of 450")
	s.expect("version?at=1&within=10.1.0.0/23", 200, "After [+] added 10.1.0.0/24 – blackhole [+] added 10.1.1.0/24 – blackhole Read-only")
	s.expect("version?at=1&within=11.0.0.0/8", 200, "changed no route there")

	s.Write("replace 10.0.0.0/24 local", "del 10.0.1.0/24")
	head := s.expect("version", 200, "~ changed 10.0.0.0/24 blackhole local − removed 10.0.1.0/24 blackhole –")
	if at := head.Request.URL.Query().Get("at"); at != "2" {
		t.Errorf("the head's page is at %q, which will not keep its meaning", at)
	}
}

func TestLookupAtAnyVersion(t *testing.T) {
	s := start(t, 1, console.Config{})
	s.commit(client.Write{Message: "base"}, "group set core via 192.0.2.1", "replace 10.0.0.0/8 group core", "replace 2001:db8::/32 local")
	s.commit(client.Write{Message: "mistake"}, "replace 10.1.0.0/16 blackhole")
	s.commit(client.Write{Message: "undo"}, "del 10.1.0.0/16")
	s.expect("lookup?address=10.1.2.3", 200, "the head group core Longest match 10.0.0.0/8 .* via 192.0.2.1", "History of 10.0.0.0/8 10.1.0.0/16 10.0.0.0/8", "!mistake")
	s.expect("lookup?address=10.1.2.3&at=2", 200, "version 2 blackhole Longest match 10.1.0.0/16", "3 .* removed blackhole – undo 2 this answer .* added – blackhole mistake")
	s.expect("lookup?address=10.1.0.0/16", 200, "Longest match 10.0.0.0/8", "History of 10.1.0.0/16 .* undo .* mistake")
	s.expect("lookup?address=2001:db8::1", 200, "local Longest match 2001:db8::/32")
	s.expect("lookup?address=11.0.0.1", 200, "no route", "No version that is kept changed a prefix")
}

func TestSizeIsThatOfTheVersion(t *testing.T) {
	s := start(t, 1, console.Config{})
	s.Write("replace 0.0.0.0/1 local")
	s.Write("replace 128.0.0.0/2 blackhole", "replace 192.0.0.0/3 local")
	s.expect("size?at=1", 200, "Leaves n 2 Labels δ 2 H0 1.0000 bits", "All IPv6 addresses go the same way")
	s.expect("size", 200, "Version 2 has 3 routes", "Leaves n 4 Labels δ 3 H0 1.5000 bits", `entropy E .* 1.00 E xbw .* dag .* wide `)
	s.expect("", 200, "Size against entropy at version 2")
}

func TestCardsAreListedWorstFirst(t *testing.T) {
	s := start(t, 1, console.Config{})
	s.Churn(3)
	fibtest.Check(t, fibtest.Must(s.NewCard()).Start())
	for i := range 120 {
		s.report(fmt.Sprintf("lc%03d", i), 2, "")
	}
	s.report("slow", 1, "")
	s.report("torn", 2, "the table does not fit")
	s.expect("", 200, "Cards current 1 of 123 greatest lag 2", `Worst: torn \(failing, lag 1\), slow \(behind, lag 2\)`)
	s.expect("cards", 200, "1 failing 0 gone 121 behind 1 current", "1–100 of 123", "torn failing 1 2 .* does not fit slow behind 2 1 .* lc000", "!card1")
	s.expect("cards?page=2", 200, "lc119 .* card1 current 0 3")
	s.expect("cards?state=current", 200, "card1", "!lc0")
	s.expect("cards?q=FIT+torn", 200, "All 1 ", "torn", "!slow")
	s.expect("cards?q=nothing", 200, "No card matches. Show all 123")
}

func TestOtherTables(t *testing.T) {
	s := start(t, 1, console.Config{Table: "blue"})
	fibtest.Must(s.Client.Table("blue").Apply(t.Context(), fibtest.Changes("replace 10.0.0.0/8 local"), client.Write{}))
	s.expect("lookup?address=10.0.0.1", 200, "Table blue", "local Longest match")
	s.expect("lookup?address=10.0.0.1&table=main", 200, "Table main", "no route")
	s.expect("tables?q=BL", 200, "State blue 1 1", "!main")
}

func TestOutages(t *testing.T) {
	s := start(t, 3, console.Config{})
	s.Churn(1)
	s.expect("", 200, "Nodes up 3 of 3", "Leader "+s.Leader().Config.ID, "!No quorum")
	s.Verify(3)
	s.Stop(s.Nodes[0])
	s.expect("", 200, "Nodes up 2 of 3", "n1 .* unreachable", "!No quorum")
	s.Stop(s.Nodes[1])
	s.expect("", 200, "No quorum", "Nodes up 1 of 3")
	s.expect("lookup?address=172.16.0.1", 200, "No quorum", "Longest match 172.16.0.0/24")
	s.Stop(s.Nodes[2])
	s.expect("versions", 503, "No node answers")
	s.Restart(s.Nodes...)
	s.expect("", 200, "Nodes up 3 of 3", "!No quorum")
}

const markup = `<img src=x onerror="document.title='pwned'"></td><script>document.title='pwned'</script>`

func TestUsersTextStaysText(t *testing.T) {
	s := start(t, 1, console.Config{})
	s.commit(client.Write{Message: markup + "\x1b[2J\u202e"}, "replace 10.0.0.0/8 local")
	s.report("lc1", 1, markup)
	for _, path := range []string{"", "versions", "version?at=1", "lookup?address=10.0.0.1", "cards"} {
		s.expect(path, 200, regexp.QuoteMeta(markup), "![\x1b\u202e]")
	}
	for _, path := range []string{"", "cards", "versions", "version", "lookup", "size", "tables"} {
		for _, name := range []string{"table", "q", "state", "page", "at", "until", "author", "group", "span", "within", "address", "prefix", "then"} {
			page := s.request(http.MethodGet, s.console.URL()+path+"?"+name+"="+url.QueryEscape(`">`+markup))
			if page.StatusCode >= 500 || strings.Contains(page.html, "<img src=x") || strings.Count(page.html, "<script") != 1 {
				t.Errorf("/%s with markup in %s: status %d:\n%s", path, name, page.StatusCode, page.html)
			}
		}
	}
}
