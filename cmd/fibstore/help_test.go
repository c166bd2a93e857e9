package main

import (
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestEveryHelpHasAnExample(t *testing.T) {
	eachCommand(new(app).root(), func(command *cobra.Command) {
		var help strings.Builder
		command.SetOut(&help)
		fibtest.Check(t, command.Help())
		_, examples, _ := strings.Cut(help.String(), "\nExamples:\n")
		if examples, _, _ = strings.Cut(examples, "\n\n"); command.Short == "" || !strings.Contains(examples, command.CommandPath()) {
			t.Errorf("the help of %q lacks a summary, or an example of it:\n%s", command.CommandPath(), &help)
		}
	})
}

func TestEveryCommandIsDocumented(t *testing.T) {
	page := string(fibtest.Must(os.ReadFile("../../docs/commands.md")))
	for _, command := range new(app).root().Commands() {
		if !strings.Contains(page, "`"+command.Name()) {
			t.Errorf("docs/commands.md does not list %s", command.Name())
		}
	}
}
