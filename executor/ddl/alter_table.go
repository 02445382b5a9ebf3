package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// alteration is one action of ALTER TABLE, on the newest edit of its relation.
type alteration struct {
	*pg.AlterTableCmd
	relation
	// recurse is false for ONLY.
	recurse bool
	// later adds a constraint once all columns have been added.
	later func(*pg.Constraint)
}

// pass orders the actions of one statement as PostgreSQL does, whatever their written order.
type pass uint8

const (
	passDrop pass = iota
	passType
	passAddColumn
	passNotNull
	passKeys
	passOther
)

// kinds is a set of the kinds of relation.
type kinds []pg.ObjectType

var (
	tables         = kinds{pg.ObjectType_OBJECT_TABLE}
	tablesAndViews = kinds{pg.ObjectType_OBJECT_TABLE, pg.ObjectType_OBJECT_VIEW}
	tablesAndIndex = kinds{pg.ObjectType_OBJECT_TABLE, pg.ObjectType_OBJECT_INDEX}
	withOptions    = kinds{pg.ObjectType_OBJECT_TABLE, pg.ObjectType_OBJECT_VIEW, pg.ObjectType_OBJECT_INDEX}
	withStorage    = kinds{pg.ObjectType_OBJECT_TABLE, pg.ObjectType_OBJECT_SEQUENCE}
	anyRelation    = append(kinds{pg.ObjectType_OBJECT_SEQUENCE}, withOptions...)
)

type action struct {
	name  string
	pass  pass
	on    kinds
	mode  kv.Mode
	apply func(*statement, alteration) error
}

func actionOf(cmd *pg.AlterTableCmd) (a action, ok bool) {
	const exclusive, shared = kv.AccessExclusive, kv.ShareUpdateExclusive
	type s = statement
	a, ok = map[pg.AlterTableType]action{
		pg.AlterTableType_AT_AddColumn:          {"ADD COLUMN", passAddColumn, tables, exclusive, (*s).addColumn},
		pg.AlterTableType_AT_DropColumn:         {"DROP COLUMN", passDrop, tables, exclusive, (*s).dropColumn},
		pg.AlterTableType_AT_AlterColumnType:    {"ALTER COLUMN ... SET DATA TYPE", passType, tables, exclusive, onColumn((*s).alterColumnType)},
		pg.AlterTableType_AT_ColumnDefault:      {"ALTER COLUMN ... SET DEFAULT", passOther, tablesAndViews, exclusive, onColumn((*s).alterDefault)},
		pg.AlterTableType_AT_SetNotNull:         {"ALTER COLUMN ... SET NOT NULL", passNotNull, tables, exclusive, onColumn((*s).alterNotNull)},
		pg.AlterTableType_AT_DropNotNull:        {"ALTER COLUMN ... DROP NOT NULL", passDrop, tables, exclusive, onColumn((*s).dropNotNull)},
		pg.AlterTableType_AT_DropExpression:     {"ALTER COLUMN ... DROP EXPRESSION", passDrop, tables, exclusive, onColumn((*s).dropExpression)},
		pg.AlterTableType_AT_AddIdentity:        {"ALTER COLUMN ... ADD IDENTITY", passOther, tables, exclusive, onColumn((*s).alterAddIdentity)},
		pg.AlterTableType_AT_SetIdentity:        {"ALTER COLUMN ... SET", passOther, tables, exclusive, onColumn((*s).setIdentity)},
		pg.AlterTableType_AT_DropIdentity:       {"ALTER COLUMN ... DROP IDENTITY", passDrop, tables, exclusive, onColumn((*s).dropIdentity)},
		pg.AlterTableType_AT_SetStatistics:      {"ALTER COLUMN ... SET STATISTICS", passOther, tables, shared, onColumn((*s).setStatisticsTarget)},
		pg.AlterTableType_AT_SetStorage:         {"ALTER COLUMN ... SET STORAGE", passOther, tables, shared, onColumn((*s).setStorage)},
		pg.AlterTableType_AT_AddConstraint:      {"ADD CONSTRAINT", passOther, tables, exclusive, (*s).alterAddConstraint},
		pg.AlterTableType_AT_DropConstraint:     {"DROP CONSTRAINT", passDrop, tables, exclusive, (*s).dropConstraint},
		pg.AlterTableType_AT_AlterConstraint:    {"ALTER CONSTRAINT", passOther, tables, exclusive, (*s).alterConstraint},
		pg.AlterTableType_AT_ValidateConstraint: {"VALIDATE CONSTRAINT", passOther, tables, shared, (*s).validateConstraint},
		pg.AlterTableType_AT_ChangeOwner:        {"OWNER TO", passOther, anyRelation, 0, (*s).alterRelationOwner},
		pg.AlterTableType_AT_SetRelOptions:      {"SET", passOther, withOptions, 0, (*s).alterOptions},
		pg.AlterTableType_AT_ResetRelOptions:    {"RESET", passOther, withOptions, 0, (*s).alterOptions},
		pg.AlterTableType_AT_AttachPartition:    {"ATTACH PARTITION", passOther, tablesAndIndex, 0, (*s).attachPartition},
		pg.AlterTableType_AT_DetachPartition:    {"DETACH PARTITION", passOther, tables, 0, (*s).detachPartition},
		pg.AlterTableType_AT_SetLogged:          {"SET LOGGED", passOther, withStorage, 0, (*s).setPersistence},
		pg.AlterTableType_AT_SetUnLogged:        {"SET UNLOGGED", passOther, withStorage, 0, (*s).setPersistence},
		pg.AlterTableType_AT_ClusterOn:          {"CLUSTER ON", passOther, tables, 0, (*s).setClustered},
		pg.AlterTableType_AT_DropCluster:        {"SET WITHOUT CLUSTER", passOther, tables, 0, (*s).setClustered},
		pg.AlterTableType_AT_ReplicaIdentity:    {"REPLICA IDENTITY", passOther, tables, 0, (*s).setReplicaIdentity},
		pg.AlterTableType_AT_SetTableSpace:      {"SET TABLESPACE", passOther, tablesAndIndex, 0, func(_ *s, a alteration) error { return checkTablespace(a.Name) }},
		pg.AlterTableType_AT_SetAccessMethod:    {"SET ACCESS METHOD", passOther, tables, 0, func(_ *s, a alteration) error { return checkTableMethod(a.Name) }},
		pg.AlterTableType_AT_DropOids:           {"SET WITHOUT OIDS", passOther, tables, 0, alreadySo},
		pg.AlterTableType_AT_EnableTrigAll:      {"ENABLE TRIGGER ALL", passOther, tables, 0, alreadySo},
		pg.AlterTableType_AT_EnableTrigUser:     {"ENABLE TRIGGER USER", passOther, tables, 0, alreadySo},
		pg.AlterTableType_AT_DisableTrigUser:    {"DISABLE TRIGGER USER", passOther, tables, 0, alreadySo},
		pg.AlterTableType_AT_DisableRowSecurity: {"DISABLE ROW SECURITY", passOther, tables, 0, alreadySo},
		pg.AlterTableType_AT_NoForceRowSecurity: {"NO FORCE ROW SECURITY", passOther, tables, 0, alreadySo},
	}[cmd.Subtype]
	switch kind := cmd.Def.GetConstraint().GetContype(); {
	case cmd.Subtype == pg.AlterTableType_AT_ColumnDefault && cmd.Def == nil:
		a.pass = passDrop
	case cmd.Subtype == pg.AlterTableType_AT_AddConstraint && isKey(kind):
		a.pass = passKeys
	case cmd.Subtype == pg.AlterTableType_AT_AddConstraint && kind == pg.ConstrType_CONSTR_FOREIGN:
		a.mode = kv.ShareRowExclusive
	}
	return a, ok
}

// alreadySo is the action that asks for what is always the case here.
func alreadySo(*statement, alteration) error { return nil }

func errUnsupportedAction(cmd *pg.AlterTableCmd) error {
	name := cmd.Subtype.String()
	for _, feature := range [][2]string{
		{"Trig", "enabling or disabling triggers"}, {"Rule", "enabling or disabling rules"}, {"RowSecurity", "row-level security"},
		{"Inherit", "table inheritance"}, {"Of", "a typed table"}, {"Compression", "SET COMPRESSION"},
		{"Options", "a column option"}, {"Finalize", "DETACH PARTITION ... FINALIZE"}, {"SetExpression", "SET EXPRESSION"},
	} {
		if strings.Contains(name, feature[0]) {
			return pgerr.Unsupported("%s", feature[1])
		}
	}
	return pgerr.Unsupported("ALTER TABLE action %s", strings.TrimPrefix(name, "AT_"))
}

// alterable finds the relation of an ALTER statement. ALTER TABLE takes any kind, as in PostgreSQL.
func (s *statement) alterable(name *pg.RangeVar, kind pg.ObjectType, ifExists bool) (relation, error) {
	if !slices.Contains(anyRelation, kind) {
		return relation{}, pgerr.Unsupported("ALTER %s", keyword(kind))
	}
	r, err := s.ownedRelation(name, ifExists)
	if err != nil || !r.found() || kind == pg.ObjectType_OBJECT_TABLE {
		return r, err
	}
	if err := r.expect(kind); err != nil {
		return r, err
	}
	return r, nil
}

func (s *statement) alterTable(n *pg.AlterTableStmt) error {
	r, err := s.alterable(n.Relation, n.Objtype, n.MissingOk)
	if err != nil || !r.found() {
		return err
	}
	var passes [passOther + 1][]func() error
	var add func(*pg.AlterTableCmd) error
	add = func(cmd *pg.AlterTableCmd) error {
		a, ok := actionOf(cmd)
		switch {
		case !ok:
			return errUnsupportedAction(cmd)
		case !slices.Contains(a.on, r.kind()):
			return r.refuse("ALTER action %s cannot be performed on relation \"%s\"", a.name, r.name())
		}
		s.lockForAlter(r.table, a.mode, n.Relation.Inh)
		passes[a.pass] = append(passes[a.pass], func() error {
			return a.apply(s, alteration{cmd, s.newest(r), n.Relation.Inh, func(c *pg.Constraint) {
				// It cannot fail: r is a table.
				_ = add(&pg.AlterTableCmd{Subtype: pg.AlterTableType_AT_AddConstraint, Def: &pg.Node{Node: &pg.Node_Constraint{Constraint: c}}})
			}})
		})
		return nil
	}
	if err := each(n.Cmds, func(node *pg.Node) error { return add(node.GetAlterTableCmd()) }); err != nil {
		return err
	}
	for p := range passes {
		if err := each(passes[p], func(apply func() error) error { return apply() }); err != nil {
			return err
		}
	}
	return nil
}

// lockForAlter locks only the descriptor for mode zero, which is for what no writer has to know.
func (s *statement) lockForAlter(t *schema.Table, mode kv.Mode, recurse bool) {
	switch {
	case mode == 0:
		s.lock(t.OID, kv.ForNoKeyUpdate)
	case recurse:
		s.lockTree(t, mode)
	default:
		s.lockTable(t, mode)
	}
}

func (s *statement) newest(r relation) relation {
	if r.table = s.table(r.table.OID); r.index != nil {
		r.index = r.table.Index(r.index.OID)
	}
	return r
}

func (s *statement) onlyParent(a alteration) bool {
	return !a.recurse && s.cat().HasPartitions(a.table.OID)
}

func errOnlyParent(what string) error {
	return pgerr.New(pgerr.InvalidTableDefinition, "cannot %s from only the partitioned table when partitions exist", what).
		WithHint("Do not specify the ONLY keyword.")
}

func (s *statement) alterAddConstraint(a alteration) error {
	return s.addConstraint(a.table.OID, a.Def.GetConstraint(), a.recurse)
}

func (s *statement) alterOptions(a alteration) (err error) {
	t := a.table.Clone()
	list, known := &t.Options, optionsOf(t)
	if a.index != nil {
		list, known = &t.Index(a.index.OID).Options, indexOptions
	}
	if nodes := a.Def.GetList().GetItems(); a.Subtype == pg.AlterTableType_AT_ResetRelOptions {
		*list = resetOptions(*list, nodes)
	} else if *list, err = setOptions(*list, nodes, known); err != nil {
		return err
	}
	if t.View != nil {
		if err := s.applyViewOptions(t); err != nil {
			return err
		}
	}
	s.put(t)
	return nil
}

func (s *statement) setPersistence(a alteration) error {
	if a.table.Persistence == schema.Temporary {
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot change logged status of table \"%s\" because it is temporary", a.table.Name)
	}
	persistence := schema.Permanent
	if a.Subtype == pg.AlterTableType_AT_SetUnLogged {
		persistence = schema.Unlogged
	}
	if err := s.checkNewPersistence(a.table, persistence); err != nil {
		return err
	}
	for _, t := range append(s.cat().OwnedSequences(a.table.OID), a.table) {
		s.update(t.OID, func(t *schema.Table) { t.Persistence = persistence })
	}
	return nil
}

// setClustered only keeps the mark for pg_dump: rows stay in the order of the primary key.
func (s *statement) setClustered(a alteration) error {
	if a.Name != "" && find(a.table.Indexes, func(x *schema.Index) bool { return x.Name == a.Name }) == nil {
		return pgerr.New(pgerr.UndefinedObject, "index \"%s\" for table \"%s\" does not exist", a.Name, a.table.Name)
	}
	s.update(a.table.OID, func(t *schema.Table) {
		for _, x := range t.Indexes {
			x.Clustered = x.Name == a.Name
		}
	})
	return nil
}

func (s *statement) setReplicaIdentity(a alteration) error {
	identity := a.Def.GetReplicaIdentityStmt().IdentityType[0]
	if identity == 'i' {
		return pgerr.Unsupported("REPLICA IDENTITY USING INDEX")
	}
	s.update(a.table.OID, func(t *schema.Table) { t.ReplicaIdentity = identity })
	return nil
}
