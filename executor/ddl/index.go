package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/kv"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// indexBuildLock is stronger than PostgreSQL's Share. A build writes the table's partition and its
// descriptor, so two that shared a table, as pg_restore --jobs runs them, would deadlock.
const indexBuildLock = kv.ShareRowExclusive

const maxIndexColumns = 32

func keyColumns(keys []schema.IndexKey) []schema.ColumnID {
	ids := make([]schema.ColumnID, len(keys))
	for i, key := range keys {
		ids[i] = key.Column
	}
	return ids
}

func (s *statement) createIndex(n *pg.IndexStmt) error {
	if n.Concurrent {
		return s.createIndexConcurrently(n)
	}
	_, err := s.defineIndex(n, false)
	return err
}

// defineIndex returns nil if IF NOT EXISTS applies. With unbuilt it leaves the index Invalid and empty.
func (s *statement) defineIndex(n *pg.IndexStmt, unbuilt bool) (*schema.Index, error) {
	r, err := s.ownedRelation(n.Relation, false)
	if err != nil {
		return nil, err
	}
	t := r.table
	switch namespace := s.cat().Namespace(t.Namespace); {
	case !r.isTable():
		return nil, r.refuse("cannot create index on relation \"%s\"", r.name())
	case unbuilt && t.Kind == schema.KindPartitioned:
		return nil, pgerr.New(pgerr.FeatureNotSupported, "cannot create index on partitioned table \"%s\" concurrently", t.Name)
	case !namespace.Temporary() && !s.cat().Allowed(s.user(), namespace, schema.Create):
		return nil, schema.Denied(namespace)
	}
	if s.lockTable(t, indexBuildLock); n.Relation.Inh {
		s.lockTree(t, indexBuildLock)
	}
	x, err := s.readIndex(t, n)
	if err != nil {
		return nil, err
	}
	if duplicate := s.relationExists(t.Namespace, n.Idxname); duplicate != nil {
		return nil, s.skipExisting(n.IfNotExists, duplicate)
	}
	x.Invalid = unbuilt
	return x, s.installIndex(t.OID, x, nil, n.Relation.Inh)
}

func checkIndexMethod(n *pg.IndexStmt) error {
	lacks := func(feature string) error {
		return pgerr.New(pgerr.FeatureNotSupported, "access method \"%s\" does not support %s", n.AccessMethod, feature)
	}
	switch hash := n.AccessMethod == "hash"; {
	case slices.Contains([]string{"gin", "gist", "spgist", "brin"}, n.AccessMethod):
		return pgerr.Unsupported("index method %s", strings.ToUpper(n.AccessMethod))
	case !hash && n.AccessMethod != "btree":
		return pgerr.New(pgerr.UndefinedObject, "access method \"%s\" does not exist", n.AccessMethod)
	case len(n.IndexParams)+len(n.IndexIncludingParams) > maxIndexColumns:
		return pgerr.New(pgerr.TooManyColumns, "cannot use more than %d columns in an index", maxIndexColumns)
	case hash && n.Unique:
		return lacks("unique indexes")
	case hash && len(n.IndexIncludingParams) > 0:
		return lacks("included columns")
	case hash && len(n.IndexParams) > 1:
		return lacks("multicolumn indexes")
	case hash && n.IndexParams[0].GetIndexElem().Ordering != pg.SortByDir_SORTBY_DEFAULT:
		return lacks("ASC/DESC options")
	}
	return checkTablespace(n.TableSpace)
}

// readIndex returns an index that has no identity yet.
func (s *statement) readIndex(t *schema.Table, n *pg.IndexStmt) (x *schema.Index, err error) {
	if err := checkIndexMethod(n); err != nil {
		return nil, err
	}
	x = &schema.Index{Name: n.Idxname, Method: n.AccessMethod, Unique: n.Unique, NullsNotDistinct: n.NullsNotDistinct}
	if x.Options, err = setOptions(nil, n.Options, indexOptions); err != nil {
		return nil, err
	}
	if n.WhereClause != nil {
		if _, x.Predicate, err = s.bind(planner.ExprRequest{Expr: n.WhereClause, Place: planner.InIndexPredicate, Table: t}); err != nil {
			return nil, err
		}
	}
	for _, node := range n.IndexParams {
		key, err := s.readIndexKey(t, node.GetIndexElem(), x.Method)
		if err != nil {
			return nil, err
		}
		x.Keys = append(x.Keys, key)
	}
	for _, node := range n.IndexIncludingParams {
		e := node.GetIndexElem()
		if e.Expr != nil {
			return nil, pgerr.New(pgerr.FeatureNotSupported, "expressions are not supported in included columns")
		}
		key, err := s.readKey(t, e.Name, nil, planner.InIndexKey)
		if err != nil {
			return nil, err
		}
		x.Include = append(x.Include, key.Column)
	}
	return x, nil
}

// readKey reads a column's name or else an expression. One that is just a column counts as the column.
func (s *statement) readKey(t *schema.Table, name string, node *pg.Node, place planner.Place) (schema.IndexKey, error) {
	if node != nil {
		bound, stored, err := s.bind(planner.ExprRequest{Expr: node, Place: place, Table: t})
		if err != nil {
			return schema.IndexKey{}, err
		}
		if node.GetColumnRef() == nil || len(bound.Columns) != 1 || bound.Expr.Type().IsRecord() {
			name = sqltext.OutputName(node)
			return schema.IndexKey{Expr: stored, Type: bound.Expr.Type(), Typmod: bound.Expr.Typmod(), Name: either(name != "", name, "expr")}, nil
		}
		name = t.Column(bound.Columns[0]).Name
	}
	switch c := t.ColumnNamed(name); {
	case c != nil:
		return schema.IndexKey{Column: c.ID, Type: c.Type, Typmod: c.Typmod, Name: name}, nil
	case place == planner.InPartitionKey:
		return schema.IndexKey{}, pgerr.New(pgerr.UndefinedColumn, "column \"%s\" named in partition key does not exist", name)
	case slices.Contains(systemColumns, name):
		return schema.IndexKey{}, pgerr.New(pgerr.FeatureNotSupported, "index creation on system columns is not supported")
	}
	return schema.IndexKey{}, pgerr.New(pgerr.UndefinedColumn, "column \"%s\" does not exist", name)
}

func (s *statement) readIndexKey(t *schema.Table, e *pg.IndexElem, method string) (key schema.IndexKey, err error) {
	node, collationName := e.Expr, e.Collation
	if clause := node.GetCollateClause(); clause != nil && collationName == nil {
		node, collationName = clause.Arg, clause.Collname
	}
	if key, err = s.readKey(t, e.Name, node, planner.InIndexKey); err != nil {
		return key, err
	}
	key.Descending = e.Ordering == pg.SortByDir_SORTBY_DESC
	key.NullsFirst = e.NullsOrdering == pg.SortByNulls_SORTBY_NULLS_FIRST || key.Descending && e.NullsOrdering != pg.SortByNulls_SORTBY_NULLS_LAST
	if key.Collation, err = collation(collationName, key.Type); err != nil {
		return key, err
	}
	if key.OpClass, err = operatorClass(e.Opclass, key.Type, method); err != nil {
		return key, err
	}
	return key, s.checkOrdered(key.Type, method)
}

func errNoOperatorClass(t *types.Type, method string) *pgerr.Error {
	return pgerr.New(pgerr.UndefinedObject, "data type %s has no default operator class for access method \"%s\"", t, method)
}

func (s *statement) checkOrdered(t *types.Type, method string) error {
	switch {
	case !t.HasOrder() || t == types.Unknown:
		return errNoOperatorClass(t, method).
			WithHint("You must specify an operator class for the index or define a default operator class for the data type.")
	case t.IsRecord() || s.cat().TypeByOID(t.OID) == nil:
		return pgerr.Unsupported("a key of type %s", t)
	}
	return nil
}

// operatorClass returns the name to keep for a class, which is empty for the type's default. The
// pattern classes order text by bytes, as the default does here.
func operatorClass(names []*pg.Node, t *types.Type, method string) (string, error) {
	_, name := sqltext.SplitName(sqltext.Strings(names))
	if name == "" {
		return "", nil
	}
	base := t.Base()
	typeName, pattern := strings.CutSuffix(strings.TrimSuffix(name, "_ops"), "_pattern")
	accepted := types.ByName(typeName)
	switch {
	case name == "array_ops" && base.IsArray(), name == "enum_ops" && base.Class == types.ClassEnum:
		return "", nil
	case accepted == nil || !strings.HasSuffix(name, "_ops") || pattern && accepted.Category != types.CategoryString:
		return "", pgerr.New(pgerr.UndefinedObject, "operator class \"%s\" does not exist for access method \"%s\"", name, method)
	}
	if cast, ok := types.FindCast(base, accepted, types.Implicit); !base.Is(accepted) && (!ok || !cast.Binary) {
		return "", pgerr.New(pgerr.DatatypeMismatch, "operator class \"%s\" does not accept data type %s", name, t)
	}
	return either(pattern || accepted == types.Varchar, name, ""), nil
}

func nextIndexID(t *schema.Table) schema.IndexID {
	t.NextIndex++
	return t.NextIndex - 1
}

// installIndex names an index and adds it, with its constraint unless that is nil, to a table and, if
// recurse is set, to its partitions.
func (s *statement) installIndex(oid schema.OID, x *schema.Index, k *schema.Constraint, recurse bool) error {
	t := s.table(oid)
	if err := s.admitIndex(t, x, k); err != nil {
		return err
	}
	if x.Primary {
		if err := each(keyColumns(x.Keys), func(id schema.ColumnID) error { return s.setNotNull(oid, id, recurse) }); err != nil {
			return err
		}
	}
	x.OID, x.Invalid = s.newOID(), x.Invalid || !recurse && s.cat().HasPartitions(oid)
	t = s.update(oid, func(t *schema.Table) {
		x.ID, t.Indexes = nextIndexID(t), append(t.Indexes, x)
		if k != nil {
			k.OID, k.Name, k.Index, k.Columns = s.newOID(), x.Name, x.OID, keyColumns(x.Keys)
			t.Constraints = append(t.Constraints, k)
		}
	})
	if recurse {
		if err := each(s.children(t), func(child *schema.Table) error { return s.inheritIndex(t, x, child.OID) }); err != nil {
			return err
		}
	}
	if x.Primary && t.Parent == 0 {
		s.chooseRowKey(oid)
	}
	return nil
}

// admitIndex checks that a table can have an index, and chooses its name if it has none.
func (s *statement) admitIndex(t *schema.Table, x *schema.Index, k *schema.Constraint) error {
	if x.Primary && t.PrimaryKey() != nil {
		return errMultiplePrimaryKeys(t)
	}
	if err := checkCoversPartitionKey(t, x); err != nil {
		return err
	}
	switch columns := nameKeys(t, x); {
	case x.Name == "" && x.Primary:
		x.Name = s.chooseRelationName(t, nil, "pkey", true)
	case x.Name == "":
		x.Name = s.chooseRelationName(t, columns, either(k != nil, "key", "idx"), k != nil)
	}
	if err := s.relationExists(t.Namespace, x.Name); err != nil {
		return err
	}
	if k != nil {
		return constraintExists(t, x.Name)
	}
	return nil
}

// checkCoversPartitionKey makes sure that equal keys meet in one partition, since indexes are local.
func checkCoversPartitionKey(t *schema.Table, x *schema.Index) error {
	if !x.Unique || t.PartitionKey == nil {
		return nil
	}
	kind := either(x.Primary, "PRIMARY KEY", "UNIQUE")
	for _, key := range t.PartitionKey.Keys {
		if key.Column == 0 {
			return pgerr.New(pgerr.FeatureNotSupported, "unsupported %s constraint with partition key definition", kind).
				WithDetail("%s constraints cannot be used when partition keys include expressions.", kind)
		}
		if !slices.Contains(keyColumns(x.Keys), key.Column) {
			return pgerr.New(pgerr.FeatureNotSupported, "unique constraint on partitioned table must include all partitioning columns").
				WithDetail("%s constraint on table \"%s\" lacks column \"%s\" which is part of the partition key.", kind, t.Name, t.Column(key.Column).Name)
		}
	}
	return nil
}

// copyIndex returns an index of one table, and its constraint if any, ready to be installed in another.
func copyIndex(from *schema.Table, x *schema.Index, to *schema.Table) (*schema.Index, *schema.Constraint) {
	copied, k := moveIndex(x, from, to), moveConstraint(from.ConstraintOf(x.OID), from, to)
	copied.Name, copied.Comment, copied.Parent, copied.Invalid, copied.Clustered = "", "", 0, false, false
	if k != nil {
		k.Comment, k.Parent = "", 0
	}
	return copied, k
}

// inheritIndex gives a partition its part of an index, or links an equal index that it has.
func (s *statement) inheritIndex(parent *schema.Table, x *schema.Index, oid schema.OID) error {
	child := s.table(oid)
	copied, k := copyIndex(parent, x, child)
	same := find(child.Indexes, func(own *schema.Index) bool {
		return own.Parent == 0 && !own.Invalid && sameIndex(copied, own) && (k == nil || child.ConstraintOf(own.OID) != nil)
	})
	if same == nil {
		if err := s.installIndex(oid, copied, k, true); err != nil {
			return err
		}
		same = copied
	}
	s.linkIndex(parent, x, oid, same.OID)
	return nil
}

func (s *statement) linkIndex(parent *schema.Table, x *schema.Index, child, part schema.OID) {
	s.update(child, func(t *schema.Table) {
		t.Index(part).Parent = x.OID
		if k := parent.ConstraintOf(x.OID); k != nil {
			t.ConstraintOf(part).Parent = k.OID
		}
	})
}

func sameExpr(a, b *schema.Expr) bool {
	return a == nil && b == nil || a != nil && b != nil && a.SQL == b.SQL
}

// sameIndex reports whether b can be a partition's part of a.
func sameIndex(a, b *schema.Index) bool {
	return (b.Primary || !a.Primary) && a.Method == b.Method && a.Unique == b.Unique && a.NullsNotDistinct == b.NullsNotDistinct && a.Deferrable == b.Deferrable &&
		slices.Equal(a.Include, b.Include) && sameExpr(a.Predicate, b.Predicate) &&
		slices.EqualFunc(a.Keys, b.Keys, func(a, b schema.IndexKey) bool {
			return a.Column == b.Column && sameExpr(a.Expr, b.Expr) && a.Descending == b.Descending && a.NullsFirst == b.NullsFirst
		})
}

// chooseRowKey stores the rows of a table, and of the partitions below it, as the root of its tree
// wants them: under the root's primary key, if that is valid and cannot hold duplicates for a time.
func (s *statement) chooseRowKey(oid schema.OID) {
	t := s.table(oid)
	key := t.PrimaryKey()
	if parent := s.table(t.Parent); parent != nil {
		if key = parent.RowKey(); key != nil {
			key = t.IndexUnder(key.OID)
		}
	} else if key != nil && (key.Invalid || key.Deferrable) {
		key = nil
	}
	if old := t.RowKey(); old != key {
		s.lockTable(t, kv.AccessExclusive)
		t = s.update(oid, func(t *schema.Table) {
			if old != nil {
				t.Index(old.OID).ID = nextIndexID(t)
			}
			if key != nil {
				t.Index(key.OID).ID = schema.RowsIndex
			}
		})
	}
	for _, child := range s.children(t) {
		s.chooseRowKey(child.OID)
	}
}
