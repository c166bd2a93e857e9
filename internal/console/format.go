package console

import (
	"fmt"
	"html/template"
	"iter"
	"reflect"
	"time"

	"github.com/fibstore/fibstore/internal/plain"
)

var formats = template.FuncMap{
	"number":  func(n any) string { return plain.Number(unsigned(n)) },
	"count":   func(n any, noun string) string { return plain.Count(unsigned(n), noun) },
	"bytes":   func(n any) string { return plain.Size(unsigned(n)) },
	"percent": func(share float64) string { return fmt.Sprintf("%.3f%%", 100*share) },
	"when":    func(t time.Time) string { return t.UTC().Format(time.DateTime) },
	"clock":   func(t time.Time) string { return t.UTC().Format(time.TimeOnly) },
	"exactly": func(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) },
	"ago":     ago,
	"clip":    clip,
}

func unsigned(n any) uint64 { return reflect.ValueOf(n).Convert(reflect.TypeFor[uint64]()).Uint() }

// clip bounds a text in a list.
func clip(limit int, value any) string {
	text := fmt.Sprint(value)
	for at := range text {
		if limit--; limit < 0 {
			return text[:at] + "…"
		}
	}
	return text
}

func ago(t time.Time) string {
	if passed := time.Since(t); passed >= time.Second {
		return roughly(passed) + " ago"
	}
	return "just now"
}

func roughly(d time.Duration) string {
	switch {
	case d < 2*time.Minute:
		return fmt.Sprint(int(d.Seconds()), " s")
	case d < 2*time.Hour:
		return fmt.Sprint(int(d.Minutes()), " min")
	case d < 48*time.Hour:
		return fmt.Sprint(int(d.Hours()), " h")
	}
	return fmt.Sprint(int(d.Hours()/24), " days")
}

// collect is for a list that its request has bounded.
func collect[T any](values iter.Seq2[T, error]) (all []T, _ error) {
	for value, err := range values {
		if err != nil {
			return nil, err
		}
		all = append(all, value)
	}
	return all, nil
}
