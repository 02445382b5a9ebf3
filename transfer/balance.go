package transfer

import (
	"cmp"
	"fmt"
	"slices"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

// Cluster is everything that the balancer knows. Nodes and streams are in order of id.
type Cluster struct {
	Nodes      []Node
	Streams    []Stream
	Partitions []Partition
	// Occupied are the streams that own anything, dropped partitions included. Nil means not known.
	Occupied map[logstream.StreamID]bool
	// Provisioned is the number of nodes that streams have already been added for.
	Provisioned int
	// LastTransfer is the id of the latest transfer that had begun.
	LastTransfer int64
	// Balance allows the moves that are not Needed.
	Balance bool
}

// Node is a member. Dead means that it has been down for long enough to be replaced, and
// Joining that it is new and expected to be live in a moment.
type Node struct {
	ID                           logstream.NodeID
	Zone                         string
	Live, Dead, Leaving, Joining bool
}

// Stream is a stream as its record wants it.
type Stream struct {
	ID                     logstream.StreamID
	Replicas               []logstream.NodeID
	Leader                 logstream.NodeID
	Chosen, Closed, Hidden bool
}

// Partition is a partition with its size, and its load in operations a second.
type Partition struct {
	ID             kv.PartitionID
	Stream         logstream.StreamID
	Group          uint64
	Spread, Pinned bool
	Bytes          uint64
	Load           float64
}

// Move is one step that the balancer wants, with its reason. It moves Partitions to Stream, if there
// are any. Otherwise it gives Stream, or a new stream if that is zero, Replicas and a Leader.
type Move struct {
	Action, Reason string
	// Needed marks a repair, which is made even with the balancer off.
	Needed           bool
	Stream           logstream.StreamID
	Partitions       []kv.PartitionID
	Before, Replicas []logstream.NodeID
	Leader           logstream.NodeID
	// Provisions is the number of nodes that a new stream provides for.
	Provisions int
}

// Balance returns the moves that take a cluster to a state for which it returns none.
//
// Every rule makes only moves that strictly improve its own measure and keep those of the rules
// before it, so the balancer settles.
func Balance(cluster Cluster) []Move {
	p := newPlanner(cluster)
	p.repair()
	// While a node is down or leaving, evening things out would only be undone later.
	steady := cluster.Balance && !slices.ContainsFunc(cluster.Nodes, func(n Node) bool { return !n.Live && !n.Dead || n.Leaving })
	if steady {
		p.addStreams()
		p.spreadZones()
		p.evenReplicas()
		p.evenLeaders()
	}
	p.placePartitions(steady)
	return p.moves
}

// planner is a cluster as the moves so far would leave it.
type planner struct {
	cluster Cluster
	streams []Stream
	nodes   map[logstream.NodeID]Node
	// usable are the nodes that may be given replicas.
	usable []logstream.NodeID
	// replicas and leaders count the data streams that each node has and leads.
	replicas, leaders map[logstream.NodeID]int
	moves             []Move
}

func newPlanner(cluster Cluster) *planner {
	p := &planner{
		cluster: cluster, streams: slices.Clone(cluster.Streams), nodes: map[logstream.NodeID]Node{},
		replicas: map[logstream.NodeID]int{}, leaders: map[logstream.NodeID]int{},
	}
	for _, n := range cluster.Nodes {
		if p.nodes[n.ID] = n; n.Live && !n.Leaving {
			p.usable = append(p.usable, n.ID)
		}
	}
	for i := range p.streams {
		p.count(&p.streams[i], 1)
	}
	return p
}

func (s *Stream) counts() bool { return s.ID != logstream.SystemStream && !s.Closed }

func (p *planner) count(s *Stream, change int) {
	if s.counts() {
		for _, id := range s.Replicas {
			p.replicas[id] += change
		}
		p.leaders[s.Leader] += change
	}
}

// set records a change of a stream's replicas or leader. If the leader is not among them one is picked.
func (p *planner) set(s *Stream, replicas []logstream.NodeID, leader logstream.NodeID, needed bool, reason string) {
	p.count(s, -1)
	slices.Sort(replicas)
	if !slices.Contains(replicas, leader) {
		leader, s.Chosen = p.fewestLeaders(replicas), false
	}
	action := fmt.Sprintf("put stream %d on nodes %v", s.ID, replicas)
	if slices.Equal(replicas, s.Replicas) {
		action = fmt.Sprintf("lead stream %d from node %d", s.ID, leader)
	}
	p.moves = append(p.moves, Move{Action: action, Reason: reason, Needed: needed, Stream: s.ID, Before: s.Replicas, Replicas: replicas, Leader: leader})
	s.Replicas, s.Leader = replicas, leader
	p.count(s, 1)
}

func (p *planner) fewestLeaders(among []logstream.NodeID) logstream.NodeID {
	down := func(id logstream.NodeID) int {
		if p.nodes[id].Live {
			return 0
		}
		return 1
	}
	return slices.MinFunc(among, func(a, b logstream.NodeID) int { return cmp.Or(down(a)-down(b), p.leaders[a]-p.leaders[b]) })
}

func (p *planner) zones(replicas []logstream.NodeID) int {
	zones := make([]string, len(replicas))
	for i, id := range replicas {
		zones[i] = p.nodes[id].Zone
	}
	slices.Sort(zones)
	return len(slices.Compact(zones))
}

func with(replicas []logstream.NodeID, id logstream.NodeID) []logstream.NodeID {
	return append(slices.Clone(replicas), id)
}

func without(replicas []logstream.NodeID, id logstream.NodeID) []logstream.NodeID {
	return slices.DeleteFunc(slices.Clone(replicas), func(other logstream.NodeID) bool { return other == id })
}

// addition returns the best node to add to some replicas, or zero: one in a new zone, with little to do.
func (p *planner) addition(replicas []logstream.NodeID) (best logstream.NodeID) {
	bestZones := 0
	for _, id := range p.usable {
		if slices.Contains(replicas, id) {
			continue
		}
		if zones := p.zones(with(replicas, id)); zones > bestZones || zones == bestZones && p.replicas[id] < p.replicas[best] {
			best, bestZones = id, zones
		}
	}
	return best
}

// repair gives every stream its full number of replicas, on nodes that are staying.
func (p *planner) repair() {
	staying := 0
	for _, n := range p.cluster.Nodes {
		if n.Joining {
			return // it may be the replacement, without which streams would shrink and then grow again
		}
		if !n.Leaving {
			staying++
		}
	}
	for i := range p.streams {
		s := &p.streams[i]
		want, reason := txncoord.DataReplicas, "it has too few replicas"
		if s.ID == logstream.SystemStream && staying >= txncoord.SystemReplicas {
			want = txncoord.SystemReplicas
		}
		replicas := slices.Clone(s.Replicas)
		for _, id := range s.Replicas {
			switch n, member := p.nodes[id]; {
			case !member || n.Leaving:
				replicas, reason = without(replicas, id), fmt.Sprintf("node %d is being decommissioned", id)
			case n.Dead && p.addition(replicas) != 0:
				replicas, reason = with(without(replicas, id), p.addition(replicas)), fmt.Sprintf("node %d is dead", id)
			}
		}
		for len(replicas) < want && p.addition(replicas) != 0 {
			replicas = with(replicas, p.addition(replicas))
		}
		if len(replicas) > 0 && !sameNodes(replicas, s.Replicas) {
			p.set(s, replicas, s.Leader, true, reason)
		}
	}
}

// newStream returns the move that adds a data stream, and counts it.
func (p *planner) newStream(reason string) Move {
	s := Stream{ID: p.streams[len(p.streams)-1].ID + 1}
	if len(p.usable) > 0 {
		s.Leader = p.fewestLeaders(p.usable)
		s.Replicas = []logstream.NodeID{s.Leader}
	}
	for len(s.Replicas) < txncoord.DataReplicas && p.addition(s.Replicas) != 0 {
		s.Replicas = with(s.Replicas, p.addition(s.Replicas))
	}
	// With one of three nodes down the stream still gets three replicas, and so can hand off to the others.
	for _, n := range p.cluster.Nodes {
		if len(s.Replicas) == txncoord.DataReplicas-1 && !n.Leaving && !slices.Contains(s.Replicas, n.ID) {
			s.Replicas = with(s.Replicas, n.ID)
		}
	}
	slices.Sort(s.Replicas)
	p.streams = append(p.streams, s)
	p.count(&s, 1)
	return Move{Action: fmt.Sprintf("add a stream on nodes %v", s.Replicas), Reason: reason, Replicas: s.Replicas, Leader: s.Leader}
}

// addStreams gives every node that has arrived a stream to lead.
func (p *planner) addStreams() {
	open := 0
	for i := range p.streams {
		if p.streams[i].counts() {
			open++
		}
	}
	for nodes := max(p.cluster.Provisioned, open) + 1; nodes <= len(p.usable); nodes++ {
		move := p.newStream(fmt.Sprintf("there are %d nodes to lead streams", len(p.usable)))
		move.Provisions = nodes
		p.moves = append(p.moves, move)
	}
}

func (p *planner) spreadZones() {
	for i := range p.streams {
		s := &p.streams[i]
		for _, id := range s.Replicas {
			rest := without(s.Replicas, id)
			if other := p.addition(rest); other != 0 && !s.Hidden && (id != s.Leader || !s.Chosen) && p.zones(with(rest, other)) > p.zones(s.Replicas) {
				p.set(s, with(rest, other), s.Leader, false, fmt.Sprintf("two of its replicas are in zone %q", p.nodes[id].Zone))
			}
		}
	}
}

func (p *planner) evenReplicas() {
	for moved := true; moved; {
		moved = false
		for i := range p.streams {
			s := &p.streams[i]
			for _, id := range s.Replicas {
				rest := without(s.Replicas, id)
				other := p.addition(rest)
				if s.counts() && other != 0 && (id != s.Leader || !s.Chosen) && p.replicas[id] > p.replicas[other]+1 && p.zones(with(rest, other)) >= p.zones(s.Replicas) {
					p.set(s, with(rest, other), s.Leader, false, fmt.Sprintf("node %d has %d replicas and node %d has %d", id, p.replicas[id], other, p.replicas[other]))
					moved = true
				}
			}
		}
	}
}

func (p *planner) evenLeaders() {
	for again := true; again; {
		again = slices.ContainsFunc(p.usable, p.shedLeader)
	}
	// Plain tables start on the first data stream, and commit faster beside the timestamp service.
	system := &p.streams[0]
	if i := slices.IndexFunc(p.streams, func(s Stream) bool { return s.counts() }); i >= 0 && !system.Chosen && !p.streams[i].Chosen {
		if home := p.streams[i]; home.Leader != system.Leader && slices.Contains(system.Replicas, home.Leader) {
			p.set(system, slices.Clone(system.Replicas), home.Leader, false, fmt.Sprintf("that node leads stream %d, where plain tables start", home.ID))
		}
	}
}

// shedLeader passes a leadership from a node along the shortest chain of shared streams that ends at
// a node with at least two fewer, and reports whether there was one.
func (p *planner) shedLeader(from logstream.NodeID) bool {
	if p.leaders[from] <= p.leaders[p.fewestLeaders(p.usable)]+1 {
		return false
	}
	via := map[logstream.NodeID]*Stream{from: nil}
	for queue := []logstream.NodeID{from}; len(queue) > 0; queue = queue[1:] {
		// The newest streams go first, so that the one with the plain tables stays where clients are.
		for i := len(p.streams) - 1; i >= 0; i-- {
			s := &p.streams[i]
			if s.Leader != queue[0] || !s.counts() || s.Chosen {
				continue
			}
			for _, id := range s.Replicas {
				if _, reached := via[id]; reached || !p.nodes[id].Live {
					continue
				}
				if via[id], queue = s, append(queue, id); p.leaders[id]+1 < p.leaders[from] {
					reason := fmt.Sprintf("node %d leads %d streams and node %d leads %d", from, p.leaders[from], id, p.leaders[id])
					for to := id; to != from; {
						step, previous := via[to], via[to].Leader
						p.set(step, slices.Clone(step.Replicas), to, false, reason)
						to = previous
					}
					return true
				}
			}
		}
	}
	return false
}
