package main

import (
	"context"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/export/kernel/xdp"
	"github.com/fibstore/fibstore/internal/pki"
)

// addCompletion gives the finished tree its completions. Most follow from the placeholder
// that the help shows, so a new FILE, DIR or V needs nothing here.
func (a *app) addCompletion(root *cobra.Command) {
	root.AddCommand(a.completion(root))
	root.InitDefaultHelpCmd()
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)

	files, versions, members := cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault), a.fromCluster(a.versionNames), a.fromCluster(memberIDs)
	byPlaceholder := map[string]cobra.CompletionFunc{
		"FILE": files, "BLOB": files, "SOCKET": files, "DIR": cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		"V": versions, "A": versions, "B": versions,
	}
	byFlag := map[string]cobra.CompletionFunc{
		"layout":    oneOf(blob.Wide.String(), blob.DAG.String(), blob.XBW.String()),
		"dataplane": oneOf(slices.Sorted(maps.Keys(dataplanes(new(cobra.Command))))...),
		"xdp-mode":  oneOf(xdp.Auto, xdp.Native, xdp.Generic),
		"role":      oneOf(pki.Roles...),
		"log-level": oneOf("debug", "info", "warn", "error"),
		"table":     a.fromCluster(tableNames),
		"group":     a.fromCluster(a.groupNames),
	}
	// These placeholders mean something else under another verb.
	byVerb := map[string]cobra.CompletionFunc{"member ID": members, "tag NAME": a.fromCluster(a.tagNames), "group NAME": byFlag["group"]}

	for _, verb := range root.Commands() {
		if verb.Name() == "help" { // it completes the names of commands itself
			verb.Example = "  fibstore help route add"
			continue
		}
		eachCommand(verb, func(command *cobra.Command) {
			command.ValidArgsFunction = completeArguments(command, func(placeholder string) cobra.CompletionFunc {
				return either(byVerb[verb.Name()+" "+placeholder], byPlaceholder[placeholder])
			})
		})
	}
	eachCommand(root, func(command *cobra.Command) {
		for _, flags := range []*pflag.FlagSet{command.Flags(), command.PersistentFlags()} {
			flags.VisitAll(func(flag *pflag.Flag) {
				placeholder, _ := pflag.UnquoteUsage(flag)
				if complete := either(byFlag[flag.Name], byPlaceholder[placeholder]); complete != nil {
					_ = command.RegisterFlagCompletionFunc(flag.Name, complete) // a flag that has its own keeps it
				}
			})
		}
	})
}

func eachCommand(command *cobra.Command, visit func(*cobra.Command)) {
	visit(command)
	for _, child := range command.Commands() {
		eachCommand(child, visit)
	}
}

func either(first, second cobra.CompletionFunc) cobra.CompletionFunc {
	if first != nil {
		return first
	}
	return second
}

// completeArguments reads a form such as "build FILE -o FILE", where the arguments stand before the flags.
func completeArguments(command *cobra.Command, find func(placeholder string) cobra.CompletionFunc) cobra.CompletionFunc {
	form, _, _ := strings.Cut(command.Use, " -")
	placeholders := strings.Fields(form)[1:]
	return func(command *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if len(args) < len(placeholders) {
			if complete := find(strings.Trim(placeholders[len(args)], "[]")); complete != nil {
				return complete(command, args, typed)
			}
		}
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
}

func oneOf[Text ~string](choices ...Text) cobra.CompletionFunc {
	var words []cobra.Completion
	for _, choice := range choices {
		words = append(words, string(choice))
	}
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

func (a *app) completion(root *cobra.Command) *cobra.Command {
	shell := func(name, needs, example string, write func(io.Writer) error) *cobra.Command {
		command := &cobra.Command{Use: name, Short: "Print the completion script for " + name, Long: needs, Example: example}
		return a.verb(command, func(context.Context, []string) error { return write(a.out) })
	}
	return family("completion", "Print a shell's completion script", "source <(fibstore completion bash)",
		shell("bash", "It needs the bash-completion package.",
			"  source <(fibstore completion bash)\n  fibstore completion bash >~/.local/share/bash-completion/completions/fibstore",
			func(w io.Writer) error { return root.GenBashCompletionV2(w, true) }),
		shell("zsh", "It needs compinit to have run.",
			"  source <(fibstore completion zsh)\n  fibstore completion zsh >\"${fpath[1]}/_fibstore\"", root.GenZshCompletion),
		shell("fish", "",
			"  fibstore completion fish | source\n  fibstore completion fish >~/.config/fish/completions/fibstore.fish",
			func(w io.Writer) error { return root.GenFishCompletion(w, true) }),
		shell("powershell", "",
			"  fibstore completion powershell | Out-String | Invoke-Expression", root.GenPowerShellCompletionWithDesc))
}
