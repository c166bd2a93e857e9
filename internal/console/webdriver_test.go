package console_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
)

// WebDriver's codes for keys that type nothing.
const tab, enter, escape = "\ue004", "\ue007", "\ue00c"

type object = map[string]any

// A browser is headless Chromium, driven through ChromeDriver.
type browser struct {
	t   *testing.T
	url string
}

func newBrowser(t *testing.T) *browser {
	chromium, err := exec.LookPath("chromium")
	if _, noDriver := exec.LookPath("chromedriver"); err != nil || noDriver != nil {
		fibtest.Missing(t, "chromium and chromedriver")
	}
	address := fibtest.Must(lab.FreeAddress())
	_, port, _ := net.SplitHostPort(address)
	flags := strings.Fields("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --disable-dev-shm-usage")
	if flags = append(flags, "--user-data-dir="+t.TempDir()); os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox") // Chromium does not start as root without it
	}
	driver := exec.Command("chromedriver", "--port="+port)
	fibtest.Check(t, driver.Start())
	t.Cleanup(func() { _, _ = driver.Process.Kill(), driver.Wait() })

	b := &browser{t, "http://" + address}
	fibtest.Eventually(t, func() error { return b.call("GET", "/status", nil, nil) })
	var session struct{ SessionID string }
	fibtest.Check(t, b.call("POST", "/session", object{"capabilities": object{"alwaysMatch": object{
		"goog:chromeOptions": object{"binary": chromium, "args": flags}, "goog:loggingPrefs": object{"browser": "SEVERE"},
	}}}, &session))
	b.url += "/session/" + session.SessionID
	t.Cleanup(func() { fibtest.Check(t, b.call("DELETE", "", nil, nil)) })
	return b
}

func (b *browser) call(method, path string, request object, result any) error {
	var body []byte
	if request != nil {
		body = fibtest.Must(json.Marshal(request))
	}
	response, err := http.DefaultClient.Do(fibtest.Must(http.NewRequest(method, b.url+path, bytes.NewReader(body))))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var reply struct{ Value json.RawMessage }
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil || response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s %s: %.300s (%w)", method, path, reply.Value, err)
	} else if result == nil {
		return nil
	}
	return json.Unmarshal(reply.Value, result)
}

func (b *browser) do(path string, request object) {
	b.t.Helper()
	fibtest.Check(b.t, b.call("POST", path, request, nil))
}

func (b *browser) open(url string) { b.do("/url", object{"url": url}) }

func (b *browser) press(keys string) {
	var strokes []object
	for _, key := range strings.Split(keys, "") {
		strokes = append(strokes, object{"type": "keyDown", "value": key}, object{"type": "keyUp", "value": key})
	}
	b.do("/actions", object{"actions": []object{{"type": "key", "id": "keyboard", "actions": strokes}}})
}

// await waits until a JavaScript expression is true of a loaded page. It may use text, which is what is visible.
func (b *browser) await(expression string) {
	b.t.Helper()
	script := `const text = document.body.innerText.replace(/\s+/g, " ");
		return document.readyState == "complete" && (` + expression + `) ? "" : location.href + ": " + text.slice(0, 2000)`
	fibtest.Eventually(b.t, func() error {
		var seen string
		if err := b.call("POST", "/execute/sync", object{"script": script, "args": []any{}}, &seen); err != nil || seen == "" {
			return err
		}
		return fmt.Errorf("want %s at %s", expression, seen)
	})
}

// complaints returns script errors, failed loads and breaches of the content policy.
func (b *browser) complaints() (entries []struct{ Message string }) {
	fibtest.Check(b.t, b.call("POST", "/se/log", object{"type": "browser"}, &entries))
	return entries
}
