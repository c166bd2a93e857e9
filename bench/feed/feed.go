// Package feed measures the ways in which routes come in.
package feed

import "github.com/fibstore/fibstore/bench/suite"

// Run is the suite.
func Run(r *suite.Run) error {
	for _, part := range []struct {
		name string
		run  func(*suite.Run) error
	}{
		{"read", readSpeed},
		{"replay", replay},
		{"outage", outage},
	} {
		if !r.Wants(part.name) {
			continue
		}
		if err := part.run(r); err != nil {
			return err
		}
	}
	return nil
}
