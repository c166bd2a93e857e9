package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fibstore/fibstore/internal/compat"
)

func TestFlagsRecord(t *testing.T) {
	var facts []string
	eachCommand(new(app).root(), func(command *cobra.Command) {
		add := func(format string, args ...any) {
			facts = append(facts, command.CommandPath()+": "+fmt.Sprintf(format, args...))
		}
		for _, alias := range command.Aliases {
			add("alias %s", alias)
		}
		for count := range 4 {
			if !command.HasSubCommands() && command.ValidateArgs(make([]string, count)) == nil {
				add("arguments %d", count)
			}
		}
		var required []string
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			add("--%s %s, default %q", flag.Name, flag.Value.Type(), flag.DefValue)
			if flag.Shorthand != "" {
				add("-%s is --%s", flag.Shorthand, flag.Name)
			}
			if flag.Annotations[cobra.BashCompOneRequiredFlag] != nil {
				required = append(required, "--"+flag.Name)
			}
		})
		add("command, requires {%s}", strings.Join(required, " ")) // in one line, so that one more is a break
	})
	compat.Check(t, "../../internal/compat/records/flags.txt", facts)
}
