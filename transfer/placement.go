package transfer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"mangrove/kv"
	"mangrove/logstream"
)

// The balancer moves partitions in units: those with equal bounds, or a database's plain tables.

const (
	// splitBytes is the size past which a database's plain tables stop being one unit.
	splitBytes = 64 << 30
	// Less data, or less load, than this on the average stream is not worth evening out.
	notableBytes = 8 << 20
	notableLoad  = 5000
	// tolerance is the share of the average weight by which two streams may differ.
	tolerance  = 0.25
	negligible = 1e-6
)

type unit struct {
	ids    []kv.PartitionID
	weight float64
	spread bool
}

// bin is a stream as a container of units. Pinned partitions add to its weight but are in no unit.
type bin struct {
	id     logstream.StreamID
	weight float64
	units  []*unit
}

func (p *planner) move(ids []kv.PartitionID, to logstream.StreamID, needed bool, reason string) {
	action := fmt.Sprintf("transfer %d partitions to stream %d", len(ids), to)
	if len(ids) == 1 {
		action = fmt.Sprintf("transfer 1 partition to stream %d", to)
	}
	p.moves = append(p.moves, Move{Action: action, Reason: reason, Needed: needed, Stream: to, Partitions: ids})
}

func (p *planner) placePartitions(steady bool) {
	var bins []*bin
	binOf := map[logstream.StreamID]*bin{}
	for _, s := range p.streams {
		if s.counts() {
			binOf[s.ID] = &bin{id: s.ID}
			bins = append(bins, binOf[s.ID])
		}
	}
	if len(bins) == 0 || len(p.cluster.Partitions) == 0 {
		return
	}
	weigh := p.scale(len(bins))
	lightest := func() *bin {
		return slices.MinFunc(bins, func(a, b *bin) int { return cmp.Compare(a.weight, b.weight) })
	}
	for _, part := range p.cluster.Partitions {
		if b := binOf[part.Stream]; b != nil {
			b.weight += weigh(part)
		}
	}
	for _, group := range p.groups() {
		// A group belongs on the open stream that has most of it.
		share := map[logstream.StreamID]float64{}
		var home *bin
		for _, part := range group {
			share[part.Stream] += weigh(part) + 1e-9
			if b := binOf[part.Stream]; b != nil && (home == nil || share[b.id] > share[home.id]) {
				home = b
			}
		}
		if home == nil {
			home = lightest()
		}
		u, strays, evicted := &unit{spread: group[0].Spread}, []kv.PartitionID(nil), false
		for _, part := range group {
			b := binOf[part.Stream]
			if b != home && (b == nil || steady) {
				if strays, evicted = append(strays, part.ID), evicted || b == nil; b != nil {
					b.weight -= weigh(part)
				}
				home.weight += weigh(part)
			}
			u.ids, u.weight = append(u.ids, part.ID), u.weight+weigh(part)
		}
		if evicted {
			p.move(strays, home.id, true, "their stream is being dropped")
		} else if strays != nil {
			p.move(strays, home.id, false, "the partitions that they are used with are there")
		}
		if !group[0].Pinned {
			home.units = append(home.units, u)
		}
	}
	if steady && len(p.usable) > 1 { // on one node every stream has the same disk and the same cores
		p.evenWeights(bins)
	}
}

// scale returns what a partition weighs, such that the average stream has 1 for its size and 1 for
// its load, or less where there is little of either.
func (p *planner) scale(streams int) func(Partition) float64 {
	var bytes, load float64
	for _, part := range p.cluster.Partitions {
		bytes, load = bytes+float64(part.Bytes), load+part.Load
	}
	bytes, load = max(bytes/float64(streams), notableBytes), max(load/float64(streams), notableLoad)
	return func(part Partition) float64 { return float64(part.Bytes)/bytes + part.Load/load }
}

// groups returns the partitions that stay together. A pinned one, and a table of a database that is
// too large, is on its own.
func (p *planner) groups() (groups [][]Partition) {
	bytes := map[uint64]uint64{}
	for _, part := range p.cluster.Partitions {
		bytes[part.Group] += part.Bytes
	}
	index := map[uint64]int{}
	for _, part := range p.cluster.Partitions {
		switch i, known := index[part.Group]; {
		case part.Pinned || !part.Spread && bytes[part.Group] > splitBytes:
			part.Spread = true
			groups = append(groups, []Partition{part})
		case known:
			groups[i] = append(groups[i], part)
		default:
			index[part.Group], groups = len(groups), append(groups, []Partition{part})
		}
	}
	return groups
}

// evenWeights moves units from heavy streams to the lightest while that clearly narrows the gap.
func (p *planner) evenWeights(bins []*bin) {
	for moved := true; moved; {
		slices.SortStableFunc(bins, func(a, b *bin) int { return cmp.Compare(b.weight, a.weight) })
		light := bins[len(bins)-1]
		moved = slices.ContainsFunc(bins, func(heavy *bin) bool {
			gap := heavy.weight - light.weight
			u := heavy.bestUnit(gap)
			if u == nil {
				return false
			}
			p.move(u.ids, light.id, false, fmt.Sprintf("by size and load stream %d weighs %.2f and stream %d weighs %.2f", heavy.id, heavy.weight, light.id, light.weight))
			heavy.units, heavy.weight = slices.DeleteFunc(heavy.units, func(other *unit) bool { return other == u }), heavy.weight-u.weight
			light.units, light.weight = append(light.units, u), light.weight+u.weight
			return true
		})
	}
}

// bestUnit returns the unit that comes nearest to halving a gap, or nil if none is worth moving.
func (b *bin) bestUnit(gap float64) (best *unit) {
	if gap <= 2*tolerance {
		return nil
	}
	plain := 0
	for _, u := range b.units {
		if !u.spread {
			plain++
		}
	}
	for _, u := range b.units {
		// A stream's only database stays, since that is where its clients have found it.
		worthwhile := u.weight > negligible && u.weight < gap*(1-tolerance) && (u.spread || plain > 1)
		if worthwhile && (best == nil || math.Abs(u.weight-gap/2) < math.Abs(best.weight-gap/2)) {
			best = u
		}
	}
	return best
}
