package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/synth"
)

func compile(ts *testscript.TestScript, pattern string) *regexp.Regexp {
	compiled, err := regexp.Compile("(?m)" + pattern)
	ts.Check(err)
	return compiled
}

func number(ts *testscript.TestScript, text string) int {
	n, err := strconv.Atoi(text)
	ts.Check(err)
	return n
}

// exits STATUS PROGRAM ARG... is exec for an exact exit status.
func exits(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	status, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, failed := errors.AsType[*exec.ExitError](err); failed {
		status, err = exit.ExitCode(), nil
	}
	if ts.Check(err); status != number(ts, args[0]) {
		ts.Fatalf("the exit status is %d", status)
	}
}

// until PATTERN PROGRAM ARG... repeats a program until it succeeds with such output.
func until(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	for want, deadline := compile(ts, args[0]), time.Now().Add(patience); ts.Exec(args[1], args[2:]...) != nil || !want.MatchString(ts.ReadFile("stdout")); {
		if time.Now().After(deadline) {
			ts.Fatalf("still no match after %v", patience)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// json PATH=PATTERN... checks the last output, as in nodes.0.id=n1. A pattern must match
// the whole value. The step # is a length, and what is absent reads as <nil>.
func checkJSON(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 1)
	var document any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &document))
	for _, arg := range args {
		path, pattern, _ := strings.Cut(arg, "=")
		value := document
		for step := range strings.SplitSeq(path, ".") {
			value = descend(value, step)
		}
		if float, ok := value.(float64); ok {
			value = strconv.FormatFloat(float, 'f', -1, 64)
		}
		if !compile(ts, `\A(?:`+pattern+`)\z`).MatchString(fmt.Sprint(value)) {
			ts.Fatalf("%s is %v, want %s", path, value, pattern)
		}
	}
}

func descend(value any, step string) any {
	switch value := value.(type) {
	case map[string]any:
		return value[step]
	case []any:
		if i, err := strconv.Atoi(step); err == nil && i < len(value) {
			return value[i]
		} else if step == "#" {
			return len(value)
		}
	}
	return nil
}

// capture VARIABLE PATTERN keeps the pattern's first group in the last output.
func capture(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	match := compile(ts, args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if len(match) < 2 {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// flip FILE [TEXT] flips a bit in each copy of the text, or else in the middle of the file.
func flip(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 1)
	data := []byte(ts.ReadFile(args[0]))
	if len(args) == 1 {
		data[len(data)/2] ^= 1
	} else if text := []byte(args[1]); bytes.Contains(data, text) {
		data = bytes.ReplaceAll(data, text, append([]byte{text[0] ^ 1}, text[1:]...))
	} else {
		ts.Fatalf("%s does not hold %q", args[0], text)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), data, 0o600))
}

// generate FILE ROUTES [ACTION] writes an Internet-like table, with one action for all routes if given.
func generate(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	var text bytes.Buffer
	for _, edit := range synth.Table(1, number(ts, args[1])) {
		if len(args) > 2 {
			fmt.Fprintln(&text, edit.Prefix, args[2])
		} else {
			fmt.Fprintln(&text, fib.Route{Prefix: edit.Prefix, Action: edit.Action})
		}
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), text.Bytes(), 0o600))
}

// repeat VARIABLE TEXT COUNT sets a variable to a long text.
func repeat(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 3)
	ts.Setenv(args[0], strings.Repeat(args[1], number(ts, args[2])))
}

// mode OCTAL FILE... checks permissions.
func checkMode(ts *testscript.TestScript, neg bool, args []string) {
	needArgs(ts, neg, args, 2)
	for _, name := range args[1:] {
		info, err := os.Stat(ts.MkAbs(name))
		if ts.Check(err); fmt.Sprintf("%o", info.Mode().Perm()) != args[0] {
			ts.Fatalf("%s has mode %v", name, info.Mode())
		}
	}
}
