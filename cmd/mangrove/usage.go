package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// usageError is a wrong command line.
type usageError struct{ problem, command string }

func (e usageError) Error() string {
	return fmt.Sprintf("%s\nRun `%s --help` for usage.", e.problem, e.command)
}

func misuse(c *cli.Context, format string, args ...any) error {
	return usageError{fmt.Sprintf(format, args...), c.Command.HelpName}
}

func flagError(c *cli.Context, err error, _ bool) error { return misuse(c, "%v", err) }

func chooseSubcommand(c *cli.Context) error {
	if c.NArg() > 0 {
		return misuse(c, "there is no command %q", c.Args().First())
	}
	if c.Command.HelpName == c.App.HelpName {
		return cli.ShowAppHelp(c)
	}
	return cli.ShowSubcommandHelp(c)
}

// checkUsage makes every command refuse unknown flags and a number of arguments that its ArgsUsage
// does not describe. A last word that ends in "..." may repeat.
func checkUsage(commands []*cli.Command) {
	for _, command := range commands {
		command.OnUsageError = flagError
		command.HideHelpCommand = true
		if len(command.Subcommands) > 0 {
			command.Action = chooseSubcommand
			checkUsage(command.Subcommands)
			continue
		}
		if command.SkipFlagParsing {
			continue
		}
		want, repeats := len(strings.Fields(command.ArgsUsage)), strings.HasSuffix(command.ArgsUsage, "...")
		command.Before = func(c *cli.Context) error {
			switch {
			case c.NArg() < want:
				return misuse(c, "%s needs %s", command.Name, command.ArgsUsage)
			case c.NArg() > want && !repeats:
				return misuse(c, "unexpected argument %q", c.Args().Get(want))
			}
			return nil
		}
	}
}

// flagsFirst moves flags to just after the innermost command's name. The library would take a flag
// that follows an argument for another argument, and refuse one that precedes its command.
func flagsFirst(commands []*cli.Command, args []string) []string {
	current := &cli.Command{Subcommands: commands}
	path, rest := args[:1:1], args[1:]
	var flags, positional []string
	for len(rest) > 0 {
		arg := rest[0]
		rest = rest[1:]
		switch command := current.Command(arg); {
		case arg == "--":
			positional, rest = append(positional, rest...), nil
		case strings.HasPrefix(arg, "-") && arg != "-":
			flags = append(flags, arg)
			if takesValue(current, strings.TrimLeft(arg, "-")) {
				if len(rest) == 0 {
					// With nothing after it, the library reports the missing value.
					return slices.Concat(path, flags)
				}
				flags, rest = append(flags, rest[0]), rest[1:]
			}
		case command != nil && len(positional) == 0:
			if command.SkipFlagParsing {
				return args
			}
			current, path = command, append(path, arg)
		default:
			positional = append(positional, arg)
		}
	}
	if len(positional) > 0 && len(current.Subcommands) == 0 {
		flags = append(flags, "--")
	}
	return slices.Concat(path, flags, positional)
}

// takesValue reports whether the command, or one below it, has a flag of that name with a value.
func takesValue(command *cli.Command, name string) bool {
	for _, flag := range command.Flags {
		if slices.Contains(flag.Names(), name) {
			_, isSwitch := flag.(*cli.BoolFlag)
			return !isSwitch
		}
	}
	return slices.ContainsFunc(command.Subcommands, func(sub *cli.Command) bool { return takesValue(sub, name) })
}
