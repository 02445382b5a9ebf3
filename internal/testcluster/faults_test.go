package testcluster

import (
	"fmt"
	"testing"
)

func TestBankSurvivesKillsAndPauses(t *testing.T) {
	c := Start(t, 3)
	b := openBank(c, c.Nodes, faultCodes)
	b.awaitEverything()
	for _, victim := range b.random.Perm(3) {
		t.Logf("killing node %d", victim+1)
		c.Nodes[victim].Kill()
		b.awaitEverything()
		c.Restart(c.Nodes[victim])
		b.awaitPayments()

		paused := b.random.IntN(3)
		t.Logf("pausing node %d", paused+1)
		Must(t, c.Nodes[paused].Pause())
		// An audit reads every stream, so the node wakes only after it has lost what it led.
		b.await("audits", &b.audits, 5)
		b.awaitPayments()
		Must(t, c.Nodes[paused].Resume())
		b.awaitEverything()
	}
	b.settle()
}

func TestBankSurvivesKillingEveryNode(t *testing.T) {
	for _, nodes := range []int{1, 3} {
		t.Run(fmt.Sprint(nodes, " nodes"), func(t *testing.T) {
			c := Start(t, nodes)
			b := openBank(c, c.Nodes, faultCodes)
			for range 3 {
				b.awaitEverything()
				// Freezing them first makes the kills simultaneous.
				for _, node := range c.Nodes {
					Must(t, node.Pause())
				}
				for _, node := range c.Nodes {
					node.Kill()
				}
				c.Restart(c.Nodes...)
			}
			b.awaitEverything()
			b.settle()
		})
	}
}

func TestRestartWithSIGTERMFailsNoOtherNodesClient(t *testing.T) {
	c := Start(t, 3)
	b := openBank(c, c.Nodes[:1], nil)
	for _, node := range c.Nodes[1:] {
		c.Connect(c.Nodes[0]).LeadAll(node)
		b.awaitEverything()
		c.Stop(node)
		b.awaitPayments()
		c.Restart(node)
	}
	b.awaitEverything()
	b.settle()
}

func TestGrowAndShrinkFailsNoClient(t *testing.T) {
	c := Start(t, 1)
	b, s := openBank(c, c.Nodes[:1], nil), c.Connect(c.Nodes[0])
	for range 3 {
		b.awaitPayments()
		_, err := c.Join(t.Context(), c.Nodes[len(c.Nodes)-1])
		Must(t, err)
	}
	const underReplicated = "SELECT stream_id, replica_nodes FROM mangrove.streams WHERE cardinality(replica_nodes) <> 3"
	s.Await("", underReplicated)

	leaving := s.NodeID(c.Nodes[1])
	s.Run("SELECT mangrove.decommission(%d)", leaving)
	s.Expect("0", "SELECT count(*) FROM mangrove.streams WHERE %d = ANY (replica_nodes)", leaving)
	s.Await("3", "SELECT count(*) FROM mangrove.nodes")
	c.Nodes[1].Kill()
	s.Await("", underReplicated)
	b.awaitEverything()
	b.settle()
}
