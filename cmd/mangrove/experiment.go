package main

import (
	"fmt"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"mangrove/bench/experiment"
)

func experimentCommand() *cli.Command {
	command := &cli.Command{
		Name:  "experiment",
		Usage: "measure the commit protocol on a throwaway cluster, and write JSON and an SVG chart",
		Description: `Each experiment starts its own nodes on loopback and removes them afterwards.

Example:
  mangrove bench experiment depth --out results`,
	}
	for _, e := range experiment.All {
		command.Subcommands = append(command.Subcommands, &cli.Command{
			Name:  e.Name,
			Usage: e.Measures,
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "out", Value: ".", Usage: "`FOLDER` for " + e.Name + ".json and " + e.Name + ".svg"},
				&cli.DurationFlag{Name: "duration", Value: e.Duration, Usage: "how long to measure each point"},
				&cli.DurationFlag{Name: "delay", Value: 2 * time.Millisecond, Usage: "one-way network delay of the second series", Hidden: !e.Delayed},
				&cli.IntSliceFlag{Name: "size", Value: cli.NewIntSlice(e.Sizes...), Usage: e.Size + "; repeat it for several points"},
			},
			Action: func(c *cli.Context) error { return runExperiment(c, e) },
		})
	}
	return command
}

func runExperiment(c *cli.Context, e experiment.Experiment) error {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(c.String("out"), 0o777); err != nil {
		return err
	}
	result, err := e.Run(c.Context, experiment.Options{
		Binary: binary, Sizes: c.IntSlice("size"), Duration: c.Duration("duration"), Delay: c.Duration("delay"), Log: c.App.ErrWriter,
	})
	if err != nil {
		return err
	}
	paths, err := result.Write(c.String("out"))
	for _, path := range paths {
		fmt.Fprintln(c.App.Writer, "Wrote", path)
	}
	return err
}
