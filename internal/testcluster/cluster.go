package testcluster

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"mangrove/internal/localcluster"
)

// Patience bounds every wait. Only a hang should reach it.
const Patience = 90 * time.Second

// Binary is the program under test. Main builds it.
var Binary string

// Main builds the server and runs the package's tests. Call it from TestMain.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "mangrove-binary-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	Binary = filepath.Join(dir, "mangrove")
	if output, err := exec.Command("go", "build", "-o", Binary, "mangrove/cmd/mangrove").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building the server: %v\n%s", err, output))
	}
	m.Run()
}

// Node is one process.
type Node = localcluster.Node

// Cluster fails its test when something goes wrong, so only the test's goroutine may use it.
type Cluster struct {
	*localcluster.Cluster
	t *testing.T
}

// Start founds a cluster that ends with the test.
func Start(t *testing.T, nodes int) *Cluster {
	t.Helper()
	return StartWith(t, localcluster.Options{Nodes: nodes})
}

// StartWith is Start with more options. It sets Binary and Dir itself.
func StartWith(t *testing.T, options localcluster.Options) *Cluster {
	t.Helper()
	if testing.Short() {
		t.Skip("starts real servers")
	}
	dir, err := os.MkdirTemp("", "mangrove-test-")
	Must(t, err)
	t.Cleanup(func() {
		reportCrashes(t, dir)
		if t.Failed() {
			t.Logf("the nodes' logs and data are in %s", dir)
		} else {
			os.RemoveAll(dir)
		}
	})
	options.Binary, options.Dir = Binary, dir
	cluster, err := localcluster.Start(t.Context(), options)
	Must(t, err)
	t.Cleanup(cluster.Close)
	return &Cluster{cluster, t}
}

// reportCrashes catches a panic that the rest of the cluster covered for.
func reportCrashes(t *testing.T, dir string) {
	logs, _ := filepath.Glob(filepath.Join(dir, "*.log"))
	for _, path := range logs {
		log, _ := os.ReadFile(path)
		for _, mark := range []string{"panic: ", "fatal error: "} {
			if at := bytes.Index(log, []byte(mark)); at >= 0 {
				t.Errorf("%s:\n%s", path, log[at:min(at+2000, len(log))])
			}
		}
	}
}

// Restart starts nodes that have ended, and waits until they serve.
func (c *Cluster) Restart(nodes ...*Node) {
	c.t.Helper()
	for _, node := range nodes {
		Must(c.t, node.Start())
	}
	for _, node := range nodes {
		Must(c.t, node.WaitReady(c.t.Context()))
	}
}

// Stop ends a node with SIGTERM and requires a clean exit.
func (c *Cluster) Stop(node *Node) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), Patience)
	defer cancel()
	Must(c.t, node.Stop(ctx))
}

// Others returns every node but one.
func (c *Cluster) Others(node *Node) []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool { return n == node })
}

// Must ends the test if err is not nil.
func Must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually repeats attempt until it returns nil.
func Eventually(t *testing.T, what string, attempt func(ctx context.Context) error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	var last error
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		err := attempt(ctx)
		if err == nil {
			return
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
	}
	t.Fatalf("gave up waiting for %s: %v", what, last)
}
