package main

import (
	"fmt"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"mangrove/internal/certs"
)

func certCommand() *cli.Command {
	return &cli.Command{
		Name:      "cert",
		Usage:     "make a certificate authority and a certificate for each node",
		ArgsUsage: "NODE...",
		Description: `A NODE is the node's host name or address, or several with commas between them.
Run it again with the same --dir to add a node. It never overwrites a file.

Example:
  mangrove cert db1.example.com db2.example.com db3.example.com,192.0.2.3`,
		Flags: []cli.Flag{&cli.StringFlag{Name: "dir", Value: "./certs", Usage: "`FOLDER` for the authority and the nodes' folders"}},
		Action: func(c *cli.Context) error {
			dir := c.String("dir")
			folders, err := certs.Create(dir, c.Args().Slice())
			if err != nil {
				return err
			}
			fmt.Fprintln(c.App.Writer, "Copy each folder to its node and name it in `mangrove start --certs`:")
			for _, folder := range folders {
				fmt.Fprintln(c.App.Writer, "  "+folder)
			}
			fmt.Fprintf(c.App.Writer, "Give clients %s as their sslrootcert. Keep ca.key off the nodes.\n", filepath.Join(dir, certs.AuthorityFile))
			return nil
		},
	}
}
