package transfer

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"mangrove/kv"
	"mangrove/logstream"
)

// model is a cluster that was founded on three nodes and has since grown.
func model(seed uint64, nodes, streams, partitions, zones int) Cluster {
	random := rand.New(rand.NewPCG(seed, 0))
	c := Cluster{Balance: true, Provisioned: 3}
	for i := range nodes {
		c.Nodes = append(c.Nodes, Node{ID: logstream.NodeID(i + 1), Zone: fmt.Sprint(random.IntN(zones)), Live: true})
	}
	for i := range streams + 1 {
		c.Streams = append(c.Streams, Stream{ID: logstream.StreamID(i + 1), Replicas: []logstream.NodeID{1, 2, 3}, Leader: 1})
	}
	for i := range partitions {
		group := i / 10
		c.Partitions = append(c.Partitions, Partition{
			ID: kv.PartitionID(i), Group: uint64(group), Spread: true, Stream: logstream.StreamID(2 + group%3),
			Bytes: random.Uint64N(200 << 20), Load: 100 * random.ExpFloat64(),
		})
	}
	return c
}

func carryOut(c *Cluster, moves []Move) {
	for _, m := range moves {
		switch {
		case m.Partitions != nil:
			for _, id := range m.Partitions {
				c.Partitions[id].Stream = m.Stream
			}
		case m.Stream == 0:
			c.Streams = append(c.Streams, Stream{ID: logstream.StreamID(len(c.Streams) + 1), Replicas: m.Replicas, Leader: m.Leader})
			c.Provisioned = m.Provisions
		default:
			c.Streams[m.Stream-1].Replicas, c.Streams[m.Stream-1].Leader = m.Replicas, m.Leader
		}
	}
}

func settle(t testing.TB, c *Cluster) (total int) {
	for range 4 {
		moves := Balance(*c)
		if len(moves) == 0 {
			return total
		}
		total += len(moves)
		carryOut(c, moves)
	}
	t.Fatalf("it has not settled: %+v", Balance(*c)[0])
	return 0
}

func spread[K comparable, V int | uint64](counts map[K]V) (least, most V) {
	values := slices.Collect(maps.Values(counts))
	return slices.Min(values), slices.Max(values)
}

func TestLargeClusterSettlesEvenly(t *testing.T) {
	c := model(1, 100, 300, 100_000, 1)
	t.Logf("%d moves", settle(t, &c))
	replicas, leaders, sizes := map[logstream.NodeID]int{}, map[logstream.NodeID]int{}, map[logstream.StreamID]uint64{}
	for _, s := range c.Streams[1:] {
		leaders[s.Leader]++
		for _, id := range s.Replicas {
			replicas[id]++
		}
	}
	for i, p := range c.Partitions {
		if sizes[p.Stream] += p.Bytes; p.Stream != c.Partitions[i/10*10].Stream {
			t.Fatalf("group %d was split", p.Group)
		}
	}
	fewestReplicas, mostReplicas := spread(replicas)
	fewestLeaders, mostLeaders := spread(leaders)
	smallest, largest := spread(sizes)
	if len(leaders) != 100 || len(sizes) != 300 || mostReplicas-fewestReplicas > 1 || mostLeaders-fewestLeaders > 1 || largest > 2*smallest {
		t.Errorf("replicas %d to %d, leaders %d to %d on %d nodes, sizes %d to %d on %d streams",
			fewestReplicas, mostReplicas, fewestLeaders, mostLeaders, len(leaders), smallest, largest, len(sizes))
	}
}

func BenchmarkSettleLargeCluster(b *testing.B) {
	for b.Loop() {
		c := model(1, 100, 300, 100_000, 1)
		b.ReportMetric(float64(settle(b, &c)), "moves")
	}
}

func TestZonesPinsAndDepartures(t *testing.T) {
	for seed := range uint64(200) {
		c := model(seed, 4+int(seed%6), 3, 200, 1+int(seed%4))
		c.Partitions[5].Pinned, c.Partitions[5].Stream = true, 4
		settle(t, &c)
		c.Nodes[1].Leaving = seed%2 == 0
		c.Nodes[1].Live, c.Nodes[1].Dead = seed%2 == 0, seed%2 == 1
		settle(t, &c)
		c.Nodes = slices.Delete(c.Nodes, 1, 2)
		settle(t, &c)
		p := newPlanner(c)
		for _, s := range c.Streams[1:] {
			if len(s.Replicas) != 3 || slices.Contains(s.Replicas, 2) || p.zones(s.Replicas) != min(3, p.zones(p.usable)) || !slices.Contains(s.Replicas, s.Leader) {
				t.Fatalf("seed %d: %+v among %+v", seed, s, c.Nodes)
			}
		}
		if c.Partitions[5].Stream != 4 {
			t.Fatalf("seed %d: a pinned partition moved", seed)
		}
	}
}

func TestPlainTablesStayTogetherUntilTheyAreHuge(t *testing.T) {
	for bytes, wantStreams := range map[uint64]int{1 << 30: 1, 30 << 30: 3} {
		c := model(1, 3, 3, 6, 1)
		used := map[logstream.StreamID]bool{}
		for i := range c.Partitions {
			c.Partitions[i].Spread, c.Partitions[i].Bytes = false, bytes
		}
		settle(t, &c)
		for _, p := range c.Partitions {
			used[p.Stream] = true
		}
		if len(used) != wantStreams {
			t.Errorf("tables of %d GiB are on %d streams", bytes>>30, len(used))
		}
	}
}

func TestOnlyRepairsAreMadeWithTheBalancerOff(t *testing.T) {
	c := model(1, 5, 3, 100, 1)
	c.Balance, c.Streams[1].Closed = false, true
	moves := Balance(c)
	carryOut(&c, moves)
	if slices.ContainsFunc(moves, func(m Move) bool { return !m.Needed }) || slices.ContainsFunc(c.Partitions, func(p Partition) bool { return p.Stream == 2 }) {
		t.Errorf("the moves were %+v", moves)
	}
}

func TestDecommissionIsRefusedWhenItWouldLoseAMajority(t *testing.T) {
	c := model(1, 3, 1, 0, 1)
	c.Nodes[2].Live = false
	if err := canLeave(c, 1); err == nil || !strings.Contains(err.Error(), "would have no majority") {
		t.Errorf("removing one of two live nodes: %v", err)
	}
	c = model(1, 3, 1, 0, 1)
	c.Nodes[2].Live = false
	if err := canLeave(c, 3); err != nil {
		t.Errorf("removing the node that is down: %v", err)
	}
}
