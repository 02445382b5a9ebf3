package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"mangrove/internal/node"
	"mangrove/pgwire"
)

// passwordVariable has no flag, because anyone on the machine can read a command line.
const passwordVariable = "MANGROVE_PASSWORD"

func startCommand() *cli.Command {
	return &cli.Command{
		Name:  "start",
		Usage: "run a node",
		Description: `SIGTERM or Ctrl-C lets transactions finish, hands over the node's leaderships and stops it.

Examples:
  mangrove start
  mangrove start --data n2 --listen 127.0.0.1:5434 --rpc-listen 127.0.0.1:7434 \
    --http-listen 127.0.0.1:8434 --join 127.0.0.1:7433
  mangrove start --listen :5433 --rpc-listen :7433 --http-listen :8433 --advertise db1 \
    --peers db1:7433,db2:7433,db3:7433 --certs certs/db1 --password-file password`,
		Flags: []cli.Flag{
			textSetting("data", "./mangrove-data", "data `FOLDER`, created when missing"),
			textSetting("listen", "127.0.0.1:5433", "`ADDRESS` for SQL"),
			textSetting("rpc-listen", "127.0.0.1:7433", "`ADDRESS` for other nodes"),
			textSetting("http-listen", "127.0.0.1:8433", "`ADDRESS` for the console, /metrics, /healthz and /readyz"),
			textSetting("advertise", "", "`HOST`, or HOST:PORT, that other nodes are told instead of --rpc-listen's"),
			textSetting("peers", "", "RPC `ADDRESSES` of all founding nodes, this one included, with commas between"),
			textSetting("join", "", "RPC `ADDRESS` of any member of a running cluster"),
			textSetting("zone", "", "`NAME` of this node's failure domain; a stream's replicas go to different ones"),
			&cli.IntFlag{Name: "streams", EnvVars: variable("streams"), Value: 3, Usage: "data streams made at founding"},
			textSetting("memory", "1GiB", "`SIZE` of the budget for caches, write buffers and queries"),
			&cli.IntFlag{Name: "max-connections", EnvVars: variable("max-connections"), Value: pgwire.DefaultMaxConnections, Usage: "most SQL connections to this node"},
			textSetting("certs", "", "`FOLDER` with ca.crt, node.crt and node.key; turns on TLS"),
			textSetting("password-file", "", "`FILE` with a new cluster's password for postgres; or set "+passwordVariable),
			&cli.BoolFlag{Name: "insecure", EnvVars: variable("insecure"), Usage: "allow addresses beyond loopback with no certificates or password"},
			&cli.DurationFlag{Name: "drain-timeout", EnvVars: variable("drain-timeout"), Value: 5 * time.Second, Usage: "how long a stopping node waits for open transactions"},
			&cli.DurationFlag{Name: "slow-statement", EnvVars: variable("slow-statement"), DefaultText: "off", Usage: "log statements that take longer than this"},
			textSetting("log-level", "info", "`LEVEL`: debug, info, warn or error"),
			textSetting("log-format", "text", "`FORMAT`: text or json"),
		},
		Action: start,
	}
}

func variable(flag string) []string {
	return []string{"MANGROVE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))}
}

func textSetting(name, value, usage string) cli.Flag {
	return &cli.StringFlag{Name: name, EnvVars: variable(name), Value: value, Usage: usage}
}

func start(c *cli.Context) error {
	memory, err := parseSize(c.String("memory"))
	if err != nil {
		return misuse(c, "--memory: %v", err)
	}
	logger, err := newLogger(c)
	if err != nil {
		return err
	}
	password, err := firstPassword(c.String("password-file"))
	if err != nil {
		return err
	}
	tuneCollector(memory)
	return node.Run(c.Context, node.Config{
		Dir: c.String("data"), Listen: c.String("listen"), RPCListen: c.String("rpc-listen"), HTTPListen: c.String("http-listen"),
		Advertise: c.String("advertise"), Join: c.String("join"), Zone: c.String("zone"),
		Peers:   strings.Fields(strings.ReplaceAll(c.String("peers"), ",", " ")),
		Streams: c.Int("streams"), Memory: memory, MaxConnections: c.Int("max-connections"),
		Certs: c.String("certs"), Password: password, Insecure: c.Bool("insecure"),
		DrainTimeout: c.Duration("drain-timeout"), SlowStatement: c.Duration("slow-statement"),
		Version: buildVersion(), Logger: logger,
	}, func(at node.Addresses) {
		logger.Info("ready", "version", buildVersion(), "sql", at.SQL, "data", c.String("data"))
		fmt.Fprintf(c.App.Writer, "\n  Connect:  %s\n  Console:  %s\n\n", psqlLine(at.SQL), at.Console)
	})
}

func newLogger(c *cli.Context) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(c.String("log-level"))); err != nil {
		return nil, misuse(c, "--log-level must be debug, info, warn or error")
	}
	options := &slog.HandlerOptions{Level: level}
	switch c.String("log-format") {
	case "text":
		return slog.New(slog.NewTextHandler(c.App.ErrWriter, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(c.App.ErrWriter, options)), nil
	}
	return nil, misuse(c, "--log-format must be text or json")
}

func firstPassword(file string) (string, error) {
	fromVariable := os.Getenv(passwordVariable)
	if file == "" {
		return fromVariable, nil
	}
	if fromVariable != "" {
		return "", errors.New("give either --password-file or " + passwordVariable + ", not both")
	}
	contents, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("--password-file: %w", err)
	}
	line, _, _ := strings.Cut(string(contents), "\n")
	if line = strings.TrimSuffix(line, "\r"); line == "" {
		return "", fmt.Errorf("--password-file: the first line of %s is empty", file)
	}
	return line, nil
}

// tuneCollector lets the heap grow freely while it is small, since collecting is then the larger
// cost, and holds it to the part of the budget that the block cache leaves. Go's own variables win.
func tuneCollector(memory int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		const program = 72 << 20 // its code, and what the C allocator holds beside the cache
		debug.SetMemoryLimit(max(memory*9/16-program, 64<<20))
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400)
	}
}

// parseSize reads a number of bytes. As in PostgreSQL, GB means the same as GiB.
func parseSize(text string) (int64, error) {
	unit := strings.TrimLeft(text, "0123456789.")
	number, err := strconv.ParseFloat(strings.TrimSuffix(text, unit), 64)
	for power, prefix := range []string{"", "k", "m", "g", "t"} {
		switch strings.ToLower(strings.TrimSpace(unit)) {
		case prefix, prefix + "b", prefix + "ib":
			if size := number * float64(int64(1)<<(10*power)); err == nil && size < 1<<62 {
				return int64(size), nil
			}
		}
	}
	return 0, fmt.Errorf("%q is not a size such as 512MiB or 4GiB", text)
}
