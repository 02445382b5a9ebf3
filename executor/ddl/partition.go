package ddl

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/operator"
	"mangrove/kv"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

var strategies = map[pg.PartitionStrategy]schema.Strategy{
	pg.PartitionStrategy_PARTITION_STRATEGY_HASH:  schema.ByHash,
	pg.PartitionStrategy_PARTITION_STRATEGY_LIST:  schema.ByList,
	pg.PartitionStrategy_PARTITION_STRATEGY_RANGE: schema.ByRange,
}

var strategyNames = map[schema.Strategy]string{schema.ByHash: "hash", schema.ByList: "list", schema.ByRange: "range"}

func (s *statement) setPartitionKey(oid schema.OID, spec *pg.PartitionSpec) error {
	t, key := s.table(oid), &schema.PartitionKey{Strategy: strategies[spec.Strategy]}
	switch {
	case len(spec.PartParams) > maxIndexColumns:
		return pgerr.New(pgerr.TooManyColumns, "cannot partition using more than %d columns", maxIndexColumns)
	case key.Strategy == schema.ByList && len(spec.PartParams) > 1:
		return pgerr.New(pgerr.InvalidObjectDefinition, "cannot use \"list\" partition strategy with more than one column")
	}
	for _, node := range spec.PartParams {
		part, err := s.readPartitionColumn(t, node.GetPartitionElem(), either(key.Strategy == schema.ByHash, "hash", "btree"))
		if err != nil {
			return err
		}
		key.Keys = append(key.Keys, part)
	}
	s.update(oid, func(t *schema.Table) { t.PartitionKey = key })
	return nil
}

func (s *statement) readPartitionColumn(t *schema.Table, e *pg.PartitionElem, method string) (key schema.IndexKey, err error) {
	if key, err = s.readKey(t, e.Name, e.Expr, planner.InPartitionKey); err != nil {
		return key, pgerr.From(err).At(e.Location)
	}
	read := keyReads(t, key)
	if len(read) == 0 {
		return key, pgerr.New(pgerr.InvalidObjectDefinition, "cannot use constant expression as partition key")
	}
	for _, id := range read {
		if c := t.Column(id); c.Generated {
			return key, pgerr.New(pgerr.InvalidObjectDefinition, "cannot use generated column in partition key").
				WithDetail("Column \"%s\" is a generated column.", c.Name).At(e.Location)
		}
	}
	if !key.Type.HasOrder() {
		return key, errNoOperatorClass(key.Type, method).
			WithHint("You must specify a %[1]s operator class or define a default %[1]s operator class for the data type.", method)
	}
	if key.Collation, err = collation(e.Collation, key.Type); err != nil {
		return key, err
	}
	if key.OpClass, err = operatorClass(e.Opclass, key.Type, method); err != nil {
		return key, err
	}
	return key, s.checkOrdered(key.Type, method)
}

// keyReads lists the columns that keys are or are computed from.
func keyReads(t *schema.Table, keys ...schema.IndexKey) (ids []schema.ColumnID) {
	for _, key := range keys {
		if ids = append(ids, ownColumns(key.Expr, t.OID)...); key.Column != 0 {
			ids = append(ids, key.Column)
		}
	}
	return ids
}

// startPartition gives a new partition its parent, its bound and its columns.
func (s *statement) startPartition(t *schema.Table, parentName *pg.RangeVar, spec *pg.PartitionBoundSpec) error {
	r, err := s.ownedRelation(parentName, false)
	if err != nil {
		return err
	}
	parent := r.table
	switch {
	case !r.isTable():
		return pgerr.New(pgerr.WrongObjectType, "inherited relation \"%s\" is not a table or foreign table", r.name())
	case parent.PartitionKey == nil:
		return pgerr.New(pgerr.InvalidObjectDefinition, "\"%s\" is not partitioned", parent.Name)
	}
	if err := checkPartitionPersistence(parent, t, "create"); err != nil {
		return err
	}
	if t.Bound, err = s.admitBound(parent, t.Name, spec); err != nil {
		return err
	}
	t.Parent, t.NextColumn = parent.OID, parent.NextColumn
	for _, c := range parent.Columns {
		t.Columns = append(t.Columns, inheritedColumn(c))
	}
	for _, c := range t.Columns {
		if c.Default != nil {
			c.Default, c.DefaultOID = moveExpr(c.Default, parent, t), s.newOID()
		}
	}
	return nil
}

func inheritedColumn(parent *schema.Column) *schema.Column {
	c := *parent
	c.Identity, c.Sequence, c.ACL, c.Comment, c.StatisticsTarget = 0, 0, nil, "", nil
	return &c
}

func checkPartitionPersistence(parent, t *schema.Table, verb string) error {
	temporary := t.Persistence == schema.Temporary
	if temporary == (parent.Persistence == schema.Temporary) {
		return nil
	}
	return pgerr.New(pgerr.WrongObjectType, "cannot %s a %s relation as partition of %s relation \"%s\"",
		verb, either(temporary, "temporary", "permanent"), either(temporary, "permanent", "temporary"), parent.Name)
}

// inheritFromParent gives a partition its parent's indexes and constraints.
func (s *statement) inheritFromParent(oid schema.OID, isNew bool) error {
	parent := s.table(s.table(oid).Parent)
	if err := each(parent.Indexes, func(x *schema.Index) error { return s.inheritIndex(parent, x, oid) }); err != nil {
		return err
	}
	s.chooseRowKey(oid)
	return each(parent.Constraints, func(k *schema.Constraint) error {
		switch {
		case k.Kind == schema.ForeignKey:
			// Whoever deletes a referenced row has to know of the partition, to look in it.
			s.announceReference(s.table(k.RefTable))
		case k.Kind == schema.Check && isNew:
			k = new(*k)
			k.NotValid = false
		case k.Kind != schema.Check:
			return nil
		}
		return s.inheritConstraint(parent, k, oid)
	})
}

// admitBound reads the bound of a partition that is about to join parent. It locks only the descriptors
// above it and the parent's default partition: writers of the other partitions go on.
func (s *statement) admitBound(parent *schema.Table, name string, spec *pg.PartitionBoundSpec) (*schema.Bound, error) {
	// Serializable transactions that have scanned a table learn from its descriptor that it has grown.
	for above := s.table(parent.OID); above != nil; above = s.table(above.Parent) {
		s.lock(above.OID, kv.ForNoKeyUpdate)
		s.editor.Put(above.Clone())
	}
	b, err := s.readBound(parent, spec)
	if err != nil {
		return nil, err
	}
	if b.Empty() {
		return nil, pgerr.New(pgerr.InvalidObjectDefinition, "empty range bound specified for partition \"%s\"", name).
			WithDetail("Specified lower bound %s is greater than or equal to upper bound %s.", s.rangeText(b, b.Lower), s.rangeText(b, b.Upper))
	}
	if err := s.checkModulus(parent, b); err != nil {
		return nil, err
	}
	switch other := s.cat().Overlapping(parent.OID, b); {
	case other != nil && b.Default:
		return nil, pgerr.New(pgerr.InvalidObjectDefinition, "partition \"%s\" conflicts with existing default partition \"%s\"", name, other.Name).At(spec.Location)
	case other != nil:
		return nil, pgerr.New(pgerr.InvalidObjectDefinition, "partition \"%s\" would overlap partition \"%s\"", name, other.Name).At(spec.Location)
	}
	if fallback := s.cat().DefaultPartition(parent.OID); fallback != nil {
		s.lockTree(fallback, kv.AccessExclusive)
		s.updateTree(fallback.OID, true, func(*schema.Table) {})
		s.then(func() error { return s.checkDefaultPartition(s.table(parent.OID), s.table(fallback.OID), b) })
	}
	return b, nil
}

func (s *statement) checkDefaultPartition(parent, fallback *schema.Table, b *schema.Bound) error {
	keyOf, err := operator.PartitionKeys(s.operators(), parent)
	if err != nil {
		return err
	}
	return each(s.cat().Leaves(fallback), func(leaf *schema.Table) error {
		return s.scan(leaf, func(row []types.Value) error {
			key, err := keyOf(row)
			if err == nil && b.Contains(parent.PartitionKey, key) {
				return s.rowError(leaf, "updated partition constraint for default partition \"%s\" would be violated by some row")
			}
			return err
		})
	})
}

func (s *statement) rowError(t *schema.Table, format string) error {
	e := pgerr.New(pgerr.CheckViolation, format, t.Name)
	e.Schema, e.Table = s.cat().Namespace(t.Namespace).Name, t.Name
	return e
}

func (s *statement) checkModulus(parent *schema.Table, b *schema.Bound) error {
	if b.Modulus == 0 {
		return nil
	}
	for _, other := range s.cat().Moduli(parent.OID) {
		if m := other.Bound.Modulus; max(m, b.Modulus)%min(m, b.Modulus) != 0 {
			return pgerr.New(pgerr.InvalidObjectDefinition, "every hash partition modulus must be a factor of the next larger modulus").
				WithDetail("The new modulus %d is not %s %d, the modulus of existing partition \"%s\".",
					b.Modulus, either(b.Modulus > m, "divisible by", "a factor of"), m, other.Name)
		}
	}
	return nil
}

func (s *statement) readBound(parent *schema.Table, spec *pg.PartitionBoundSpec) (b *schema.Bound, err error) {
	key := parent.PartitionKey
	b = &schema.Bound{Default: spec.IsDefault}
	for _, part := range key.Keys {
		b.Types = append(b.Types, part.Type)
	}
	switch {
	case spec.IsDefault && key.Strategy == schema.ByHash:
		err = pgerr.New(pgerr.InvalidTableDefinition, "a hash-partitioned table may not have a default partition")
	case spec.IsDefault:
	case spec.Strategy != string(key.Strategy):
		err = pgerr.New(pgerr.InvalidTableDefinition, "invalid bound specification for a %s partition", strategyNames[key.Strategy]).At(spec.Location)
	case key.Strategy == schema.ByList:
		b.Values, err = s.readList(parent, spec.Listdatums)
	case key.Strategy == schema.ByRange:
		if b.Lower, err = s.readRangeEnd(parent, spec.Lowerdatums, "FROM"); err == nil {
			b.Upper, err = s.readRangeEnd(parent, spec.Upperdatums, "TO")
		}
	case spec.Modulus <= 0:
		err = pgerr.New(pgerr.InvalidTableDefinition, "modulus for hash partition must be an integer value greater than zero")
	case spec.Remainder >= spec.Modulus:
		err = pgerr.New(pgerr.InvalidTableDefinition, "remainder for hash partition must be less than modulus")
	default:
		b.Modulus, b.Remainder = spec.Modulus, spec.Remainder
	}
	return b.Seal(), err
}

func (s *statement) boundValue(parent *schema.Table, position int, node *pg.Node) (types.Value, error) {
	key := parent.PartitionKey.Keys[position]
	request := planner.ExprRequest{Expr: node, Place: planner.InPartitionBound, Type: key.Type, Typmod: key.Typmod}
	if key.Expr != nil {
		request.Column = key.Expr.SQL
	} else {
		request.Column = parent.Column(key.Column).Name
	}
	bound, err := planner.BindExpr(s.planning(), request)
	if err != nil {
		return types.Null, err
	}
	return s.evaluate(&bound.Scalar)
}

func (s *statement) readList(parent *schema.Table, nodes []*pg.Node) (values []types.Value, err error) {
	seen := map[string]bool{}
	for _, node := range nodes {
		v, err := s.boundValue(parent, 0, node)
		if err != nil {
			return nil, err
		}
		if key := string(types.AppendValue(nil, v)); !seen[key] {
			seen[key], values = true, append(values, v)
		}
	}
	return values, nil
}

func (s *statement) readRangeEnd(parent *schema.Table, nodes []*pg.Node, clause string) ([]schema.RangeDatum, error) {
	if len(nodes) != len(parent.PartitionKey.Keys) {
		return nil, pgerr.New(pgerr.InvalidTableDefinition, "%s must specify exactly one value per partitioning column", clause)
	}
	datums := make([]schema.RangeDatum, len(nodes))
	for i, node := range nodes {
		d := &datums[i]
		if fields := node.GetColumnRef().GetFields(); len(fields) == 1 {
			d.Infinite = map[string]int8{"minvalue": -1, "maxvalue": 1}[fields[0].GetString_().GetSval()]
		}
		if i > 0 && datums[i-1].Infinite != 0 && d.Infinite != datums[i-1].Infinite {
			return nil, pgerr.New(pgerr.DatatypeMismatch, "every bound following %[1]s must also be %[1]s", infinityName(datums[i-1]))
		}
		if d.Infinite != 0 {
			continue
		}
		var err error
		if d.Value, err = s.boundValue(parent, i, node); err != nil {
			return nil, err
		}
		if d.Value.IsNull() {
			return nil, pgerr.New(pgerr.InvalidObjectDefinition, "cannot specify NULL in range bound")
		}
	}
	return datums, nil
}

func infinityName(d schema.RangeDatum) string { return either(d.Infinite < 0, "MINVALUE", "MAXVALUE") }

func (s *statement) rangeText(b *schema.Bound, datums []schema.RangeDatum) string {
	texts := make([]string, len(datums))
	for i, d := range datums {
		if texts[i] = infinityName(d); d.Infinite != 0 {
			continue
		}
		texts[i] = b.Types[i].Text(s.Operators.Call.Env, d.Value)
		if !slices.Contains([]*types.Type{types.Int4, types.Bool}, b.Types[i]) || texts[i][0] == '-' {
			texts[i] = "'" + strings.ReplaceAll(texts[i], "'", "''") + "'"
		}
	}
	return "(" + strings.Join(texts, ", ") + ")"
}

// boundDigest is equal for partitions that have equal bounds at every level.
func (s *statement) boundDigest(t *schema.Table) string {
	hash := sha256.New()
	for ; t.Bound != nil; t = s.table(t.Parent) {
		hash.Write([]byte(t.Bound.Identity() + "/"))
	}
	return hex.EncodeToString(hash.Sum(nil)[:12])
}
