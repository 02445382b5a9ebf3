package sim

import (
	"context"
	"slices"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

func pick[T any](c *Cluster, list []T) T { return list[c.random.IntN(len(list))] }

func (c *Cluster) running() (list []*Process) {
	for _, m := range c.Machines {
		if m.Process != nil {
			list = append(list, m.Process)
		}
	}
	return list
}

// injectFault does one bad thing, and arranges for it to pass.
func (c *Cluster) injectFault() {
	up := c.running()
	if len(up) == 0 {
		return
	}
	p, lasts := pick(c, up), c.jitter(pick(c, []time.Duration{300 * time.Millisecond, 3 * time.Second, 8 * time.Second}))
	note := func(what string) { c.logger.Info("FAULT", "kind", what, "node", p.ID(), "for", lasts) }
	switch c.random.IntN(12) {
	case 0, 1, 2:
		note("crash")
		p.Crash()
		c.after(lasts, p.Restart)
	case 3:
		note("disk")
		p.disk.fault, p.disk.keep = tornWrite+diskFault(c.random.IntN(3)), c.random.Float64()
		c.after(lasts, func() { p.disk.fault = healthy; p.Restart() })
	case 4, 5:
		note("pause")
		p.pausedUntil = max(p.pausedUntil, c.now+lasts)
		c.after(lasts, func() {})
	case 6, 7, 8:
		note("partition")
		in, out := c.random.IntN(3) > 0, c.random.IntN(3) > 0
		for _, other := range c.Machines {
			for direction, chosen := range []bool{out, in} {
				pair := [][2]logstream.NodeID{{p.ID(), other.ID()}, {other.ID(), p.ID()}}[direction]
				if chosen && c.random.IntN(5) > 0 {
					c.cut[pair] = true
					c.after(lasts, func() { delete(c.cut, pair) })
				}
			}
		}
	case 9:
		note("bad network")
		c.lost, c.repeated, c.delayed = c.random.Float64()/8, c.random.Float64()/5, c.random.Float64()/10
		c.after(lasts, func() { c.lost, c.repeated, c.delayed = 0, 0, 0 })
	case 10:
		note("clock jump and flush")
		p.wall += c.jitter(48*time.Hour) - 24*time.Hour
		c.fail(p.store.Flush())
	case 11:
		note("power cut")
		for _, each := range up {
			each.Crash()
			c.after(c.jitter(time.Second), each.Restart)
		}
	}
}

func (c *Cluster) heal() {
	clear(c.cut)
	c.lost, c.repeated, c.delayed = 0, 0, 0
	for _, p := range c.running() {
		for _, node := range p.Gateway.Directory(false).Nodes {
			// A real node that missed its own removal is told of it when it next tries to connect.
			if node.Removed && int(node.ID) <= len(c.Machines) {
				c.Machines[node.ID-1].remove()
			}
		}
	}
	for _, m := range c.Machines {
		if m.Restart(); m.Process != nil {
			m.Process.disk.fault = healthy
		}
	}
}

// operate does one thing that an operator might. Whether it succeeds does not matter.
func (c *Cluster) operate(partitions []kv.PartitionID, grows bool) {
	up := c.running()
	if len(up) == 0 {
		return
	}
	p := pick(c, up)
	// A longer queue would only make the trial take longer.
	if p.Controller.Unfinished() >= 30 {
		return
	}
	streams := p.Gateway.Streams()
	if len(streams) < 2 {
		return
	}
	stream, kind := pick(c, streams), c.random.IntN(40)
	p.Spawn(func(ctx context.Context) {
		var err error
		switch data := pick(c, streams[1:]).ID; {
		case kind < 28:
			first := c.random.IntN(len(partitions))
			ids := slices.Concat(partitions[first:], partitions)[:1+c.random.IntN(2)]
			_, err = p.Controller.Transfer(ctx, ids, data)
		case kind < 35 || !grows:
			if len(stream.Replicas) > 0 {
				err = p.Controller.MoveLeader(ctx, stream.ID, pick(c, stream.Replicas))
			}
		case kind == 35:
			_, err = p.Controller.CreateStream(ctx)
		case kind == 36:
			err = p.Controller.DropStream(ctx, data)
		case kind == 37 && len(p.Gateway.Nodes()) > 3:
			err = p.Controller.Decommission(ctx, pick(c, p.Gateway.Nodes()).ID)
		default:
			c.join()
		}
		c.logger.Info("OPERATED", "kind", kind, "node", p.ID(), "error", err)
	})
}

const maxMachines = 6

// join adds a machine. Like a real one it keeps asking until some member has let it in.
func (c *Cluster) join() {
	if c.joining || len(c.Machines) >= maxMachines {
		return
	}
	c.joining = true
	c.spawn(func() {
		name := "node" + string(rune('1'+len(c.Machines)))
		for joined := false; !joined; c.Sleep(200 * time.Millisecond) {
			if up := c.running(); len(up) > 0 {
				p := pick(c, up)
				var err error
				joined = p.Do(func(ctx context.Context) {
					_, err = p.Controller.Join(ctx, txncoord.NodeRecord{RPCAddress: name, Instance: name})
				}) && err == nil
			}
		}
		c.addMachine().start(nil)
		c.joining = false
	})
}
