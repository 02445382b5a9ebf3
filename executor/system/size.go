package system

import (
	"sync/atomic"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// A table's rows and indexes share one partition, and only the size of the whole is measured. The
// parts are estimated from the widths of their columns.
func init() {
	defineSize("pg_total_relation_size(regclass)", func(own, indexes int64) int64 { return own + indexes })
	defineSize("pg_table_size|pg_relation_size(regclass)", func(own, _ int64) int64 { return own })
	defineSize("pg_indexes_size(regclass)", func(_, indexes int64) int64 { return indexes })
	define("pg_relation_size(regclass, text) int8 volatile", forkSize)
	define("pg_database_size(oid) int8 volatile", func(v *viewer, args []value) (any, error) { return v.databaseSize(args[0].OID()) })
	define("pg_database_size(name) int8 volatile", func(v *viewer, args []value) (any, error) {
		oid, err := v.lookupDatabase(args[0].Text())
		if err != nil {
			return nil, err
		}
		return v.databaseSize(oid)
	})
	define("pg_tablespace_size(oid) int8 volatile", func(v *viewer, args []value) (any, error) { return v.tablespaceSize(args[0].OID()) })
	define("pg_tablespace_size(name) int8 volatile", func(v *viewer, args []value) (any, error) {
		oid, err := lookupFixed(tablespaces, "tablespace", args[0].Text())
		if err != nil {
			return nil, err
		}
		return v.tablespaceSize(oid)
	})
}

// measurement holds the size of every partition, as one statement saw them.
type measurement struct {
	gateway   *txncoord.Gateway
	statement int64
	bytes     map[uint64]int64
}

// lastMeasurement lets a statement that sizes every table ask the cluster once.
var lastMeasurement atomic.Pointer[measurement]

func (v *viewer) partitionSizes() (map[uint64]int64, error) {
	gateway := v.session.Gateway()
	if m := lastMeasurement.Load(); m != nil && m.gateway == gateway && m.statement >= v.Env.StatementTime {
		return m.bytes, nil
	}
	partitions, err := gateway.Partitions(v.ctx)
	if err != nil {
		return nil, err
	}
	m := &measurement{gateway, v.Env.StatementTime, map[uint64]int64{}}
	for _, p := range partitions {
		m.bytes[uint64(p.ID)] = int64(p.Bytes)
	}
	lastMeasurement.Store(m)
	return m.bytes, nil
}

func defineSize(head string, combine func(own, indexes int64) int64) {
	define(head+" int8 volatile", func(v *viewer, args []value) (any, error) { return v.relationSize(args[0].OID(), combine) })
}

func forkSize(v *viewer, args []value) (any, error) {
	fork := args[1].Text()
	if fork != "main" && fork != "fsm" && fork != "vm" && fork != "init" {
		return nil, pgerr.New(pgerr.InvalidParameterValue, "invalid fork name").
			WithHint(`Valid fork names are "main", "fsm", "vm", and "init".`)
	}
	return v.relationSize(args[0].OID(), func(own, _ int64) int64 { return choose(fork == "main", own, 0) })
}

func (v *viewer) relationSize(oid schema.OID, combine func(own, indexes int64) int64) (any, error) {
	t, index := v.relation(oid)
	if t == nil || !t.Stored() {
		return choose[any](t == nil, nil, 0), nil
	}
	sizes, err := v.partitionSizes()
	if err != nil {
		return nil, err
	}
	var all float64
	for _, x := range t.Indexes {
		all += v.entryWidth(t, x)
	}
	total, width := sizes[t.Partition], v.rowWidth(t)+all
	if index != nil {
		return combine(int64(float64(total)*v.entryWidth(t, index)/width), 0), nil
	}
	indexes := int64(float64(total) * all / width)
	return combine(total-indexes, indexes), nil
}

// Guesses, in bytes, at what a key costs beyond its columns and at a value of variable length.
const (
	keyOverhead   = 16
	variableWidth = 24
)

func (v *viewer) columnWidth(t *schema.Table, id schema.ColumnID, of *types.Type) float64 {
	if c := t.Column(id); c != nil {
		if s := v.Catalog.Statistics(t.OID).Column(c); s != nil {
			return s.Width
		}
	}
	return choose(of.Len > 0, float64(of.Len), variableWidth)
}

func (v *viewer) rowWidth(t *schema.Table) float64 {
	width := float64(keyOverhead)
	for _, c := range t.Columns {
		width += v.columnWidth(t, c.ID, c.Type)
	}
	return width
}

// entryWidth is zero for the index that the rows are stored in.
func (v *viewer) entryWidth(t *schema.Table, x *schema.Index) float64 {
	width := float64(keyOverhead)
	for _, k := range indexColumns(t, x) {
		width += v.columnWidth(t, k.Column, k.Type)
	}
	return choose(x.ID == schema.RowsIndex, 0, width)
}

// sumSizes adds up the partitions of the tables that match.
func (v *viewer) sumSizes(match func(*schema.Table) bool) (total int64, err error) {
	sizes, err := v.partitionSizes()
	for partition, bytes := range sizes {
		if t := v.Catalog.TableStoredIn(partition); t != nil && match(t) {
			total += bytes
		}
	}
	return total, err
}

func (v *viewer) databaseSize(oid schema.OID) (any, error) {
	db := v.Catalog.Database(oid)
	if db == nil {
		return nil, nil
	}
	if !v.Catalog.Allowed(v.user, db, schema.Connect) && !v.Catalog.HasPrivilegesOf(v.user, schema.ReadAllStatsRole) {
		return nil, schema.Denied(db)
	}
	return v.sumSizes(func(t *schema.Table) bool { return v.Catalog.DatabaseOf(t) == oid })
}

func (v *viewer) tablespaceSize(oid schema.OID) (any, error) {
	if oid != defaultTablespace && oid != globalTablespace {
		return nil, nil
	}
	return v.sumSizes(func(*schema.Table) bool { return oid == defaultTablespace })
}
