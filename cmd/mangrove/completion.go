package main

import (
	"fmt"

	"github.com/urfave/cli/v2"
)

// Each script hands the words before the cursor to the hidden command, so it never goes stale.
var completionScripts = map[string]string{
	"bash": `_mangrove() {
	mapfile -t COMPREPLY < <(compgen -W "$("${COMP_WORDS[0]}" __complete "${COMP_WORDS[@]:1:COMP_CWORD-1}")" -- "$2")
}
complete -o default -F _mangrove mangrove
`,
	"zsh": `_mangrove() {
	compadd -- ${(f)"$(${words[1]} __complete "${(@)words[2,CURRENT-1]}")"} || _files
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }
compdef _mangrove mangrove
`,
	"fish": `complete -c mangrove -f -a '(mangrove __complete (commandline -opc)[2..-1])'
complete -c mangrove -F -n 'string match -q -- "--*" (commandline -opc)[-1]'
`,
}

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:        "completion",
		Usage:       "print a completion script for bash, zsh or fish",
		ArgsUsage:   "SHELL",
		Description: "Example:\n  source <(mangrove completion bash)",
		Action: func(c *cli.Context) error {
			script, ok := completionScripts[c.Args().First()]
			if !ok {
				return misuse(c, "the shell must be bash, zsh or fish")
			}
			_, err := fmt.Fprint(c.App.Writer, script)
			return err
		},
	}
}

func completeCommand() *cli.Command {
	return &cli.Command{
		Name:            "__complete",
		Hidden:          true,
		HideHelp:        true,
		SkipFlagParsing: true,
		Action: func(c *cli.Context) error {
			current := &cli.Command{Subcommands: c.App.Commands}
			for _, word := range c.Args().Slice() {
				if command := current.Command(word); command != nil {
					current = command
				}
			}
			for _, command := range current.VisibleCommands() {
				fmt.Fprintln(c.App.Writer, command.Name)
			}
			for _, flag := range current.VisibleFlags() {
				fmt.Fprintln(c.App.Writer, "--"+flag.Names()[0])
			}
			return nil
		},
	}
}
