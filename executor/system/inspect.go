package system

import (
	"slices"

	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The functions that answer a question about an object. Each gives NULL for an OID that names none.
func init() {
	defineRelationFact("pg_table_is_visible(oid) bool", func(v *viewer, t *schema.Table, x *schema.Index) any {
		if x != nil {
			return v.RelationVisible(t.Namespace, x.Name)
		}
		return v.RelationVisible(t.Namespace, t.Name)
	})
	defineQuery("pg_type_is_visible(oid) bool stable", typeVisible)
	defineQuery("pg_function_is_visible(oid) bool stable", func(v *viewer, args []value) any {
		if f := procedure(args[0].OID()); f != nil {
			return slices.Contains(v.Path, v.namespaceOfFunction(f))
		}
		return nil
	})
	// All the objects of these kinds are in pg_catalog, which is always on the path.
	for _, kind := range [][2]string{
		{"operator", "pg_operator"}, {"opclass", "pg_opclass"}, {"opfamily", "pg_opfamily"}, {"collation", "pg_collation"},
		{"conversion", "pg_conversion"}, {"statistics_obj", "pg_statistic_ext"}, {"ts_config", "pg_ts_config"},
		{"ts_dict", "pg_ts_dict"}, {"ts_parser", "pg_ts_parser"}, {"ts_template", "pg_ts_template"},
	} {
		define("pg_"+kind[0]+"_is_visible(oid) bool stable", func(v *viewer, args []value) (any, error) {
			catalog, err := Open(v.call, v.Catalog.TableNamed(schema.CatalogNamespace, kind[1]))
			if err != nil {
				return nil, err
			}
			rows, err := catalog.Lookup(0, args[0])
			return orNull(len(rows) > 0), err
		})
	}

	defineRelationFact("pg_relation_is_publishable(regclass) bool", func(_ *viewer, t *schema.Table, x *schema.Index) any {
		return x == nil && t.IsTable() && !t.Virtual && t.Persistence != schema.Temporary && t.Persistence != schema.Unlogged
	})
	defineRelationFact("row_security_active(oid) bool", func(*viewer, *schema.Table, *schema.Index) any { return false })
	defineRelationFact("pg_relation_filenode(regclass) oid", func(_ *viewer, t *schema.Table, x *schema.Index) any {
		if x != nil && t.Stored() {
			return x.OID
		}
		return orNull(fileNode(t))
	})
	defineRelationFact("pg_get_replica_identity_index(regclass) regclass", func(_ *viewer, t *schema.Table, x *schema.Index) any {
		if key := t.PrimaryKey(); key != nil && x == nil && (t.ReplicaIdentity == 0 || t.ReplicaIdentity == 'd') {
			return key.OID
		}
		return nil
	})
	defineQuery("pg_relation_is_updatable(regclass, bool) int4 stable", func(v *viewer, args []value) any {
		const updateInsertDelete = 4 | 8 | 16
		t := v.table(args[0].OID())
		return choose(t != nil && v.writable(t), updateInsertDelete, 0)
	})
	defineQuery("pg_column_is_updatable(regclass, int2, bool) bool stable", func(v *viewer, args []value) any {
		t := v.table(args[0].OID())
		c := columnAt(t, args[1].Int())
		return c != nil && v.writableColumns(t)[t.Ordinal(c.ID)]
	})
	defineQuery("pg_tablespace_location(oid) text stable", func(*viewer, []value) any { return "" })
	defineQuery("pg_index_column_has_property(regclass, int4, text) bool stable", indexColumnProperty)
	defineQuery("pg_indexam_has_property(oid, text) bool stable", func(_ *viewer, args []value) any {
		method := args[0].OID()
		if method != accessMethods["btree"] && method != accessMethods["hash"] {
			return nil
		}
		ordered := method == accessMethods["btree"]
		return map[string]any{
			"can_order": ordered, "can_unique": ordered, "can_multi_col": ordered, "can_include": ordered, "can_exclude": false,
		}[args[1].Text()]
	})

	defineQuery("pg_partition_root(regclass) regclass stable", func(v *viewer, args []value) any {
		if line := v.ancestors(args[0].OID()); line != nil {
			return line[len(line)-1]
		}
		return nil
	})
	defineSet("pg_partition_ancestors(partitionid regclass) setof (relid regclass) volatile", func(v *viewer, args []value, out *output) error {
		for _, oid := range v.ancestors(args[0].OID()) {
			out.add("relid", oid)
		}
		return nil
	})
	defineSet("pg_partition_tree(rootrelid regclass) setof (relid regclass, parentrelid regclass, isleaf bool, level int4) volatile", partitionTree)
	builtin.Define("satisfies_hash_partition(oid, int4, int4, variadic any) bool nulls", satisfiesHashPartition)

	for _, absent := range [][2]string{
		{"pg_read_file(text) text", "reading the server's files"},
		{"pg_read_binary_file(text) bytea", "reading the server's files"},
		{"pg_ls_dir|pg_stat_file(text) text", "reading the server's files"},
		{"pg_current_wal_lsn|pg_current_wal_insert_lsn|pg_current_wal_flush_lsn|pg_switch_wal() pg_lsn", "the write-ahead log's position"},
	} {
		define(absent[0]+" volatile", func(*viewer, []value) (any, error) { return nil, pgerr.Unsupported("%s", absent[1]) })
	}
	// These are NULL on a server that is no standby.
	defineQuery("pg_last_wal_receive_lsn|pg_last_wal_replay_lsn() pg_lsn volatile", func(*viewer, []value) any { return nil })
	defineQuery("pg_last_xact_replay_timestamp() timestamptz volatile", func(*viewer, []value) any { return nil })
}

func defineRelationFact(signature string, fact func(*viewer, *schema.Table, *schema.Index) any) {
	defineQuery(signature+" stable", func(v *viewer, args []value) any {
		if t, x := v.relation(args[0].OID()); t != nil {
			return fact(v, t, x)
		}
		return nil
	})
}

func typeVisible(v *viewer, args []value) any {
	oid := args[0].OID()
	if t := v.Catalog.TypeByOID(oid); t != nil {
		return v.TypeVisible(t.Namespace, t.Name)
	}
	if t, ok := v.Catalog.Holder(oid).(*schema.Table); ok && t.RowType == oid {
		return v.TypeVisible(t.Namespace, t.Name)
	}
	return nil
}

func indexColumnProperty(v *viewer, args []value) any {
	_, x := v.relation(args[0].OID())
	at := args[1].Int() - 1
	if x == nil || at < 0 || at >= int64(len(x.Keys)) {
		return nil
	}
	k, ordered := x.Keys[at], x.Method == "btree"
	return map[string]any{
		"asc": ordered && !k.Descending, "desc": k.Descending, "nulls_first": k.NullsFirst, "nulls_last": ordered && !k.NullsFirst,
		"orderable": ordered, "distance_orderable": false, "returnable": ordered, "search_array": ordered, "search_nulls": ordered,
	}[args[2].Text()]
}

// ancestors returns a partitioned table, a partition or an index of one, and then each parent above it.
func (v *viewer) ancestors(oid schema.OID) (line []schema.OID) {
	for oid != 0 {
		t, x := v.relation(oid)
		if t == nil {
			return nil
		}
		parent := t.Parent
		if x != nil {
			parent = x.Parent
		}
		if parent == 0 && t.PartitionKey == nil {
			return nil
		}
		line, oid = append(line, oid), parent
	}
	return line
}

func partitionTree(v *viewer, args []value, out *output) error {
	type member struct {
		oid, parent schema.OID
		level       int
	}
	line := v.ancestors(args[0].OID())
	if line == nil {
		return nil
	}
	for queue := []member{{line[0], append(line, 0)[1], 0}}; len(queue) > 0; queue = queue[1:] {
		m := queue[0]
		t, x := v.relation(m.oid)
		out.add("relid", m.oid, "parentrelid", orNull(m.parent), "isleaf", t.PartitionKey == nil, "level", m.level)
		if t.PartitionKey == nil {
			continue
		}
		for _, child := range byOID(slices.Clone(v.Catalog.Partitions(t).Tables)) {
			if x == nil {
				queue = append(queue, member{child.OID, m.oid, m.level + 1})
			} else if part := child.IndexUnder(x.OID); part != nil {
				queue = append(queue, member{part.OID, m.oid, m.level + 1})
			}
		}
	}
	return nil
}

func satisfiesHashPartition(call *builtin.Call) builtin.Fn {
	return func(_ *builtin.Context, args []value) (value, error) {
		modulus, remainder := args[1].Int(), args[2].Int()
		if slices.ContainsFunc(args[:3], value.IsNull) {
			return types.False, nil
		}
		if remainder < 0 || remainder >= modulus {
			return types.Null, pgerr.New(pgerr.InvalidParameterValue, "remainder for hash partition must be less than modulus")
		}
		var hash uint64
		for i := 3; i < len(args); i++ {
			hash = call.Args[i].PartitionHash(hash, args[i])
		}
		return types.NewBool(hash%uint64(modulus) == uint64(remainder)), nil
	}
}
