package localcluster

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

// Options describe a cluster.
type Options struct {
	Binary string
	// Dir holds each node's data folder and log.
	Dir   string
	Nodes int
	// Flags are added to every `mangrove start`.
	Flags []string
	// Password is postgres's, if Flags give the cluster one.
	Password string
	// Delay is added to every message between nodes, in each direction.
	Delay time.Duration
	// Hosts, if set, puts each node on a host of its own instead of loopback.
	Hosts []Host
	// FirstSQLPort and FirstHTTPPort are the first node's preferred ports; later nodes count up from
	// them. Where they are zero or taken, any free port is used.
	FirstSQLPort, FirstHTTPPort int
}

// Host is a place to run a node: its address, and the command that runs a program there.
type Host struct {
	IP    string
	Enter []string
}

// Cluster is a set of nodes. Their order here need not be that of their ids in the cluster.
type Cluster struct {
	options Options
	Nodes   []*Node
}

// Start founds a cluster and waits until every node serves.
func Start(ctx context.Context, options Options) (_ *Cluster, err error) {
	c := &Cluster{options: options}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	var peers []string
	for range options.Nodes {
		node, err := c.add()
		if err != nil {
			return nil, err
		}
		peers = append(peers, node.RPCAddress)
	}
	for _, node := range c.Nodes {
		if len(peers) > 1 {
			node.args = append(node.args, "--peers", strings.Join(peers, ","))
		}
		if err := node.Start(); err != nil {
			return nil, err
		}
	}
	return c, c.WaitReady(ctx)
}

// Join starts one more node, which joins through a member, and waits until it serves.
func (c *Cluster) Join(ctx context.Context, member *Node) (*Node, error) {
	node, err := c.add()
	if err != nil {
		return nil, err
	}
	node.args = append(node.args, "--join", member.RPCAddress)
	if err := node.Start(); err != nil {
		return nil, err
	}
	return node, node.WaitReady(ctx)
}

func (c *Cluster) add() (*Node, error) {
	index := len(c.Nodes)
	dir := filepath.Join(c.options.Dir, "node"+strconv.Itoa(index+1))
	node := &Node{DataDir: dir, LogPath: dir + ".log", binary: c.options.Binary, password: c.options.Password}
	c.Nodes = append(c.Nodes, node)
	var addresses [3]string
	for i, first := range []int{c.options.FirstSQLPort, c.options.FirstHTTPPort, 0} {
		if first != 0 {
			first += index
		}
		claim, err := claimPort(first)
		if err != nil {
			return nil, err
		}
		addresses[i], node.held = claim.LocalAddr().String(), append(node.held, claim)
	}
	if index < len(c.options.Hosts) {
		host := c.options.Hosts[index]
		node.enter, addresses = host.Enter, [3]string{host.IP + ":5433", host.IP + ":8433", host.IP + ":7433"}
	}
	node.SQLAddress, node.HTTPAddress, node.RPCAddress = addresses[0], addresses[1], addresses[2]
	node.args = append([]string{"start", "--data", dir, "--listen", node.SQLAddress,
		"--http-listen", node.HTTPAddress, "--rpc-listen", node.RPCAddress}, c.options.Flags...)
	if c.options.Delay > 0 {
		proxy, err := startDelayProxy(node.RPCAddress, c.options.Delay)
		if err != nil {
			return nil, err
		}
		node.RPCAddress, node.held = proxy.Addr().String(), append(node.held, proxy)
		node.args = append(node.args, "--advertise", node.RPCAddress)
	}
	return node, node.configure()
}

// WaitReady waits until every node serves.
func (c *Cluster) WaitReady(ctx context.Context) error {
	for _, node := range c.Nodes {
		if err := node.WaitReady(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Servers returns the settings to connect to each node with.
func (c *Cluster) Servers() []*pgx.ConnConfig {
	servers := make([]*pgx.ConnConfig, len(c.Nodes))
	for i, node := range c.Nodes {
		servers[i] = node.Config()
	}
	return servers
}

// StreamOf returns the stream that holds a partition.
func StreamOf(ctx context.Context, conn *pgx.Conn, partition string) (stream int, err error) {
	err = conn.QueryRow(ctx, "SELECT stream_id FROM mangrove.partitions WHERE partition_name = $1", partition).Scan(&stream)
	if err != nil {
		return 0, fmt.Errorf("finding the stream of %s: %w", partition, err)
	}
	return stream, nil
}

// Leader returns the node that leads a stream, as conn's node sees it.
func (c *Cluster) Leader(ctx context.Context, conn *pgx.Conn, stream int) (*Node, error) {
	var address string
	err := conn.QueryRow(ctx, `SELECT n.sql_address FROM mangrove.streams s JOIN mangrove.nodes n ON n.node_id = s.leader_node
		WHERE s.stream_id = $1`, stream).Scan(&address)
	if err != nil {
		return nil, fmt.Errorf("finding the leader of stream %d: %w", stream, err)
	}
	for _, node := range c.Nodes {
		if node.SQLAddress == address {
			return node, nil
		}
	}
	return nil, fmt.Errorf("stream %d is led by %s, which is not in this cluster", stream, address)
}

// Close kills every node. It leaves the folder.
func (c *Cluster) Close() {
	for _, node := range c.Nodes {
		node.Kill()
		for _, held := range node.held {
			held.Close()
		}
	}
}
