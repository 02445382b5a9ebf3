package system

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"mangrove/executor/backend"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// What the sessions of the whole cluster are doing.
func init() {
	provideLive("pg_stat_activity", activityRows)
	provideLive("pg_stat_ssl", sslRows)
	provideLive("pg_stat_database", databaseActivityRows)
	provideLive("pg_locks", lockRows)
	provideLive("pg_stat_statements", statementRows)

	define("pg_blocking_pids(int4) int4[] volatile", blockingSessions)
	define("pg_cancel_backend(int4) bool volatile", func(v *viewer, args []value) (any, error) {
		return v.session.Signal(v.ctx, txncoord.SessionID(args[0].Int()), false)
	})
	define("pg_terminate_backend(pid int4, timeout int8 = 0) bool volatile", terminateSession)
	defineAdmin("pg_stat_statements_reset() void", func(v *viewer, _ []value) (any, error) {
		v.session.ResetStatementStats()
		return void, nil
	})
	// Every scan of these views is fresh, so there is nothing to clear.
	defineQuery("pg_stat_clear_snapshot() void volatile", func(*viewer, []value) any { return void })
}

const hiddenQuery = "<insufficient privilege>"

func (v *viewer) mayWatch(role schema.OID) bool {
	return v.Catalog.HasPrivilegesOf(v.user, role) || v.Catalog.HasPrivilegesOf(v.user, schema.ReadAllStatsRole)
}

// splitAddress returns the inet and the port of host:port, or two NULLs.
func splitAddress(address string) (host, port value) {
	parsed, err := netip.ParseAddrPort(address)
	if err != nil {
		return types.Null, types.Null
	}
	ip := parsed.Addr().Unmap().WithZone("")
	return types.NewInet(netip.PrefixFrom(ip, ip.BitLen())), types.NewInt(int64(parsed.Port()))
}

// shortXID returns the low half of a transaction's id, which is all that the type xid holds.
func shortXID(xid kv.XID) any { return orNull(uint32(xid)) }

func activityRows(v *viewer, out *output) error {
	sessions, err := v.session.Activity(v.ctx)
	if err != nil {
		return err
	}
	// This view is most needed when the cluster is unwell, so it does without the locks if it must.
	locks, _ := v.session.Gateway().Locks(v.ctx)
	waits := map[txncoord.SessionID]string{}
	for _, l := range locks {
		if !l.Granted {
			waits[l.Session] = lockType(l)
		}
	}
	for _, a := range sessions {
		out.add("datid", a.DatabaseOID, "datname", a.Database, "pid", a.PID, "usesysid", a.UserOID, "usename", a.User,
			"application_name", a.ApplicationName, "backend_xid", shortXID(a.XID), "query", hiddenQuery)
		if !v.mayWatch(a.UserOID) {
			continue
		}
		host, port := splitAddress(a.ClientAddress)
		out.set("client_addr", host, "client_port", port, "backend_start", a.BackendStart, "xact_start", a.TransactionStart,
			"query_start", a.QueryStart, "state_change", a.StateChange, "state", a.State, "query", a.Query,
			"backend_type", "client backend")
		if a.State != "active" {
			out.set("wait_event_type", "Client", "wait_event", "ClientRead")
		} else if wait, ok := waits[a.PID]; ok {
			out.set("wait_event_type", "Lock", "wait_event", wait)
		}
	}
	return nil
}

func sslRows(v *viewer, out *output) error {
	sessions, err := v.session.Activity(v.ctx)
	for _, a := range sessions {
		if out.add("pid", a.PID); v.mayWatch(a.UserOID) {
			out.set("ssl", a.TLSVersion != "", "version", orNull(a.TLSVersion), "cipher", orNull(a.TLSCipher))
		}
	}
	return err
}

func databaseActivityRows(v *viewer, out *output) error {
	sessions, err := v.session.Activity(v.ctx)
	counts := map[schema.OID]int{}
	for _, a := range sessions {
		counts[a.DatabaseOID]++
	}
	for _, db := range byOID(v.Catalog.Databases()) {
		out.add("datid", db.OID, "datname", db.Name, "numbackends", counts[db.OID])
	}
	return err
}

func lockType(l txncoord.LockStatus) string {
	if l.Partition == txncoord.AdvisoryPartition {
		return "advisory"
	}
	return choose(l.Key == nil, "relation", "tuple")
}

// tupleModes are the table modes under which PostgreSQL shows a wait for a row.
var tupleModes = map[kv.Mode]kv.Mode{
	kv.ForKeyShare: kv.AccessShare, kv.ForShare: kv.RowShare, kv.ForNoKeyUpdate: kv.Exclusive, kv.ForUpdate: kv.AccessExclusive,
}

func lockRows(v *viewer, out *output) error {
	locks, err := v.session.Gateway().Locks(v.ctx)
	for _, l := range locks {
		mode, isRow := tupleModes[l.Mode]
		out.add("locktype", lockType(l), "virtualtransaction", choose[any](l.XID == 0, nil, l.XID), "pid", orNull(l.Session),
			"mode", choose(isRow, mode, l.Mode).String(), "granted", l.Granted, "fastpath", false)
		if key, ok := backend.ParseAdvisoryKey(l.Key); ok && l.Partition == txncoord.AdvisoryPartition {
			out.set("database", key.Database, "classid", key.ClassID, "objid", key.ObjID, "objsubid", key.ObjSubID)
		} else if t := v.Catalog.TableStoredIn(uint64(l.Partition)); t != nil {
			out.set("database", v.Catalog.DatabaseOf(t), "relation", t.OID)
		}
	}
	return err
}

func blockingSessions(v *viewer, args []value) (any, error) {
	locks, err := v.session.Gateway().Locks(v.ctx)
	blockers := []txncoord.SessionID{}
	for _, l := range locks {
		if !l.Granted && int64(l.Session) == args[0].Int() {
			blockers = append(blockers, l.BlockedBy...)
		}
	}
	slices.Sort(blockers)
	return slices.Compact(blockers), err
}

func terminateSession(v *viewer, args []value) (any, error) {
	pid, timeout := txncoord.SessionID(args[0].Int()), args[1].Int()
	if timeout < 0 {
		return nil, pgerr.New(pgerr.NumericValueOutOfRange, "\"timeout\" must not be negative")
	}
	if signalled, err := v.session.Signal(v.ctx, pid, true); !signalled || timeout == 0 {
		return signalled, err
	}
	const poll = 20 * time.Millisecond
	for start := time.Now(); time.Since(start).Milliseconds() < timeout; time.Sleep(poll) {
		sessions, err := v.session.Activity(v.ctx)
		if err = cmp.Or(err, v.call.Err()); err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(sessions, func(a backend.Activity) bool { return a.PID == pid }) {
			return true, nil
		}
	}
	warning := pgerr.New(pgerr.Warning, "backend with PID %d did not terminate within %d milliseconds", pid, timeout)
	warning.Severity = "WARNING"
	v.session.Notice(warning)
	return false, nil
}

func statementRows(v *viewer, out *output) error {
	for _, s := range v.session.StatementStats() {
		out.add("userid", s.UserOID, "dbid", s.DatabaseOID, "toplevel", true, "query", hiddenQuery, "calls", s.Calls,
			"total_exec_time", s.Total, "min_exec_time", s.Min, "max_exec_time", s.Max,
			"mean_exec_time", s.Total/time.Duration(max(s.Calls, 1)), "stddev_exec_time", s.StdDev, "rows", s.Rows)
		if v.mayWatch(s.UserOID) {
			out.set("queryid", s.QueryID, "query", s.Query)
		}
	}
	return nil
}
