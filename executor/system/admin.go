package system

import (
	"strings"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The schema mangrove.
func init() {
	provideLive("mangrove.nodes", nodeRows)
	provideLive("mangrove.streams", streamRows)
	provideLive("mangrove.partitions", partitionRows)
	provideLive("mangrove.transfers", transferRows)
	provideLive("mangrove.transactions", contextRows)

	defineAdmin("mangrove.transfer(partition regclass, stream int4) int8", func(v *viewer, args []value) (any, error) {
		ids, err := v.partitionsOf(args[0].OID())
		if err != nil {
			return nil, err
		}
		return v.session.Controller().Transfer(v.ctx, ids, streamID(args[1]))
	})
	defineAdmin("mangrove.unpin(partition regclass) void", func(v *viewer, args []value) (any, error) {
		ids, err := v.partitionsOf(args[0].OID())
		if err != nil {
			return nil, err
		}
		return void, v.session.Controller().Unpin(v.ctx, ids)
	})
	defineAdmin("mangrove.cancel_transfer(transfer_id int8) void", func(v *viewer, args []value) (any, error) {
		return void, v.session.Controller().Cancel(v.ctx, args[0].Int())
	})
	defineAdmin("mangrove.create_stream() int4", func(v *viewer, _ []value) (any, error) {
		return v.session.Controller().CreateStream(v.ctx)
	})
	defineAdmin("mangrove.drop_stream(stream int4) void", func(v *viewer, args []value) (any, error) {
		return void, v.session.Controller().DropStream(v.ctx, streamID(args[0]))
	})
	defineAdmin("mangrove.move_leader(stream int4, node int4) void", func(v *viewer, args []value) (any, error) {
		return void, v.session.Controller().MoveLeader(v.ctx, streamID(args[0]), logstream.NodeID(args[1].Int()))
	})
	defineAdmin("mangrove.decommission(node int4) void", func(v *viewer, args []value) (any, error) {
		return void, v.session.Controller().Decommission(v.ctx, logstream.NodeID(args[0].Int()))
	})
	defineSet("mangrove.balance_plan() setof (action text, reason text) volatile", balancePlan)
	defineSet("mangrove.last_commit() setof (xid xid8, streams int4, height int4) volatile", func(v *viewer, _ []value, out *output) error {
		if last := v.session.LastCommit(); last.XID != 0 {
			out.add("xid", last.XID, "streams", last.Streams, "height", last.Height)
		} else {
			out.add()
		}
		return nil
	})
	// This lets a script compare a transaction's id with the number that it read earlier.
	builtin.Define("=(xid8, int8) bool", func(_ *builtin.Context, a, b value) (value, error) {
		return types.NewBool(a.Int() == b.Int()), nil
	})
}

func (v *viewer) requireSuperuser(function string) error {
	if v.superuser() {
		return nil
	}
	return pgerr.New(pgerr.InsufficientPrivilege, "permission denied for function %s", function).
		WithHint("Only a superuser may call it.")
}

// defineAdmin registers a function that only a superuser may call. It refuses NULL, so that a request
// whose argument came from an empty subquery does not seem to have been carried out.
func defineAdmin(signature string, code func(v *viewer, args []value) (any, error)) {
	name, _, _ := strings.Cut(strings.TrimPrefix(signature, "mangrove."), "(")
	define(signature+" volatile nulls", func(v *viewer, args []value) (any, error) {
		if err := v.requireSuperuser(name); err != nil {
			return nil, err
		}
		for i, arg := range args {
			if arg.IsNull() {
				return nil, pgerr.New(pgerr.NullValueNotAllowed, "argument %d of %s must not be null", i+1, name)
			} else if arg.Int() < 0 {
				return nil, pgerr.New(pgerr.InvalidParameterValue, "argument %d of %s must not be negative", i+1, name)
			}
		}
		return code(v, args)
	})
}

func streamID(arg value) logstream.StreamID { return logstream.StreamID(arg.Int()) }

// partitionsOf returns the partitions that hold a table's rows.
func (v *viewer) partitionsOf(oid schema.OID) ([]kv.PartitionID, error) {
	t := v.table(oid)
	if t == nil || !t.IsTable() || t.Virtual {
		return nil, v.wrongKind(oid, "a table or a partition")
	}
	ids := mapped(v.Catalog.Leaves(t), func(leaf *schema.Table) kv.PartitionID { return kv.PartitionID(leaf.Partition) })
	if ids == nil {
		return nil, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "table \"%s\" has no partitions", t.Name)
	}
	return ids, nil
}

func balancePlan(v *viewer, _ []value, out *output) error {
	if err := v.requireSuperuser("balance_plan"); err != nil {
		return err
	}
	moves, err := v.session.Controller().Plan(v.ctx)
	for _, m := range moves {
		out.add("action", m.Action, "reason", m.Reason)
	}
	return err
}

func nodeRows(v *viewer, out *output) error {
	for _, n := range v.session.Gateway().Nodes() {
		out.add("node_id", n.ID, "sql_address", n.SQLAddress, "rpc_address", n.RPCAddress, "live", n.Live,
			"zone", orNull(n.Zone), "http_address", n.HTTPAddress)
	}
	return nil
}

func streamRows(v *viewer, out *output) error {
	for _, s := range v.session.Gateway().Streams() {
		out.add("stream_id", s.ID, "kind", choose(s.ID == logstream.SystemStream, "system", "data"),
			"leader_node", orNull(s.Leader), "replica_nodes", append([]logstream.NodeID{}, s.Replicas...), "lag", s.Lag)
	}
	return nil
}

func (v *viewer) rootOf(t *schema.Table) *schema.Table {
	for t.Parent != 0 {
		t = v.Catalog.Table(t.Parent)
	}
	return t
}

func partitionRows(v *viewer, out *output) error {
	partitions, err := v.session.Gateway().Partitions(v.ctx)
	for _, p := range partitions {
		if t := v.Catalog.TableStoredIn(uint64(p.ID)); t != nil && v.local(t) {
			root := v.rootOf(t)
			out.add("partition_name", v.Relation(t.Namespace, t.Name), "table_name", v.Relation(root.Namespace, root.Name),
				"stream_id", p.Stream, "pinned", p.Pinned, "approximate_bytes", p.Bytes)
		}
	}
	return err
}

func transferRows(v *viewer, out *output) error {
	transfers, err := v.session.Controller().Transfers(v.ctx)
	for _, s := range transfers {
		out.add("transfer_id", s.ID, "source_stream", s.Source, "destination_stream", s.Destination, "state", s.State,
			"started_at", s.StartedAt, "finished_at", s.FinishedAt, "paused_ms", s.Paused,
			"transactions_moved", s.TransactionsMoved, "step", orNull(s.Step))
		if t := v.Catalog.TableStoredIn(uint64(s.Partition)); t != nil && v.local(t) {
			out.set("partition_name", v.Relation(t.Namespace, t.Name))
		}
	}
	return err
}

func contextRows(v *viewer, out *output) error {
	contexts, err := v.session.Gateway().Contexts(v.ctx)
	for _, c := range contexts {
		out.add("xid", c.XID, "stream_id", c.Stream, "state", c.State, "parent_stream", orNull(c.Parent),
			"children", append([]logstream.StreamID{}, c.Children...), "started_at", c.StartedAt, "pid", orNull(c.Session))
	}
	return err
}
