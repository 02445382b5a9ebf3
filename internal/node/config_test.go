package node

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// These only validate: no test listens beyond loopback.
func TestValidate(t *testing.T) {
	used := t.TempDir()
	if err := os.WriteFile(filepath.Join(used, "file"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		change func(*Config)
		want   string
	}{
		"defaults":             {func(*Config) {}, ""},
		"other loopbacks":      {func(c *Config) { c.Listen, c.HTTPListen = "[::1]:1", "localhost:2" }, ""},
		"wildcard SQL":         {func(c *Config) { c.Listen = ":5433" }, "--listen :5433 is beyond loopback"},
		"wildcard RPC":         {func(c *Config) { c.RPCListen = "0.0.0.0:7433" }, "--rpc-listen 0.0.0.0:7433 is beyond loopback"},
		"named HTTP":           {func(c *Config) { c.HTTPListen = "db1:8433" }, "--http-listen db1:8433 is beyond loopback"},
		"insecure":             {func(c *Config) { c.Listen, c.RPCListen, c.Insecure = ":1", ":2", true }, ""},
		"password alone":       {func(c *Config) { c.Listen, c.Password = ":1", "x" }, "needs certificates"},
		"certificates alone":   {func(c *Config) { c.Listen, c.Certs = ":1", "x" }, "has no password"},
		"both":                 {func(c *Config) { c.Listen, c.Certs, c.Password = ":1", "x", "x" }, ""},
		"restart":              {func(c *Config) { c.Listen, c.Certs, c.Dir = ":1", "x", used }, ""},
		"no port":              {func(c *Config) { c.Listen = "127.0.0.1" }, "--listen takes HOST:PORT"},
		"peers without itself": {func(c *Config) { c.Peers = []string{"127.0.0.1:1"} }, "must list this node too, as 127.0.0.1:7433"},
		"a peer twice":         {func(c *Config) { c.Peers = []string{c.RPCListen, c.RPCListen} }, "twice"},
		"advertised peer":      {func(c *Config) { c.Advertise, c.Peers = "db1", []string{"db1:7433"} }, ""},
		"peers and join":       {func(c *Config) { c.Peers, c.Join = []string{c.RPCListen}, "a:1" }, "only one of them"},
		"nameless joiner":      {func(c *Config) { c.RPCListen, c.Insecure, c.Join = ":1", true, "a:1" }, "--advertise"},
		"no streams":           {func(c *Config) { c.Streams = 0 }, "--streams"},
		"no memory":            {func(c *Config) { c.Memory = 1024 }, "--memory"},
	} {
		config := Config{
			Dir: filepath.Join(used, "new"), Listen: "127.0.0.1:5433", RPCListen: "127.0.0.1:7433", HTTPListen: "127.0.0.1:8433",
			Streams: 3, Memory: 1 << 30, MaxConnections: 1,
		}
		c.change(&config)
		if err := config.validate(); (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestPublishedAddresses(t *testing.T) {
	for _, c := range []struct{ advertise, rpc, sql string }{
		{"", "127.0.0.1:7433", "127.0.0.1:5433"},
		{"db1", "db1:7433", "db1:5433"},
		{"db1:17433", "db1:17433", "db1:5433"},
		{"2001:db8::1", "[2001:db8::1]:7433", "[2001:db8::1]:5433"},
	} {
		config := Config{RPCListen: ":7433", Advertise: c.advertise}
		if rpc, sql := config.rpcAddress(), config.published("0.0.0.0:5433"); rpc != c.rpc || sql != c.sql {
			t.Errorf("--advertise %q: got %s and %s", c.advertise, rpc, sql)
		}
	}
}
