package deparse

import (
	"fmt"
	"slices"
	"strings"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

var strategyNames = map[schema.Strategy]string{schema.ByHash: "HASH", schema.ByRange: "RANGE", schema.ByList: "LIST"}

// PartitionKey is pg_get_partkeydef.
func (p Printer) PartitionKey(t *schema.Table) string {
	keys := joinMapped(t.PartitionKey.Keys, func(k schema.IndexKey) string { return p.keyWithClass(t, k) })
	return strategyNames[t.PartitionKey.Strategy] + " (" + keys + ")"
}

// Bound prints a partition's bound as CREATE TABLE takes it.
func (p Printer) Bound(b *schema.Bound) string {
	switch {
	case b.Default:
		return "DEFAULT"
	case b.Modulus != 0:
		return fmt.Sprintf("FOR VALUES WITH (modulus %d, remainder %d)", b.Modulus, b.Remainder)
	case b.Lower != nil:
		return "FOR VALUES FROM " + p.rangeEnd(b, b.Lower) + " TO " + p.rangeEnd(b, b.Upper)
	}
	return "FOR VALUES IN (" + joinMapped(b.Values, func(v types.Value) string { return p.constant(b.Types[0], v).bare }) + ")"
}

func (p Printer) rangeEnd(b *schema.Bound, datums []schema.RangeDatum) string {
	parts := make([]string, len(datums))
	for i, d := range datums {
		switch {
		case d.Infinite < 0:
			parts[i] = "MINVALUE"
		case d.Infinite > 0:
			parts[i] = "MAXVALUE"
		default:
			parts[i] = p.constant(b.Types[i], d.Value).bare
		}
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

// PartitionConstraint is pg_get_partition_constraintdef: the condition that a partition's rows meet.
// It is empty if there is none.
func (p Printer) PartitionConstraint(t *schema.Table) string {
	var conditions []string
	for ; t.Bound != nil; t = p.Catalog.Table(t.Parent) {
		conditions = append(p.boundConditions(p.Catalog.Table(t.Parent), t.Bound), conditions...)
	}
	return connect("AND", conditions)
}

func connect(word string, conditions []string) string {
	text := strings.Join(conditions, " "+word+" ")
	if len(conditions) > 1 {
		return "(" + text + ")"
	}
	return text
}

// boundConditions returns conditions that all hold for the rows within a bound.
func (p Printer) boundConditions(parent *schema.Table, b *schema.Bound) []string {
	keys := parent.PartitionKey.Keys
	terms := make([]boundTerm, len(keys))
	for i, k := range keys {
		terms[i] = boundTerm{p, "", k}
		if k.Expr != nil {
			terms[i].text = p.Expr(k.Expr.SQL, parent, nil)
		} else {
			terms[i].text = p.key(parent, k)
		}
	}
	switch {
	case b.Modulus != 0:
		return []string{fmt.Sprintf("satisfies_hash_partition('%d'::oid, %d, %d, %s)", parent.OID, b.Modulus, b.Remainder,
			joinMapped(terms, func(t boundTerm) string { return t.text }))}
	case b.Lower != nil:
		return append(notNull(terms), rangeConditions(terms, b)...)
	case !b.Default:
		return terms[0].listConditions(b.Values)
	}
	var taken []types.Value
	var ranges []string
	for _, sibling := range p.Catalog.Partitions(parent).Tables {
		taken = append(taken, sibling.Bound.Values...)
		if sibling.Bound.Lower != nil {
			ranges = append(ranges, connect("AND", rangeConditions(terms, sibling.Bound)))
		}
	}
	switch {
	case taken != nil:
		slices.SortFunc(taken, keys[0].Type.Compare)
		return []string{"(NOT " + connect("AND", terms[0].listConditions(taken)) + ")"}
	case ranges != nil:
		ranges = slices.DeleteFunc([]string{connect("OR", ranges)}, func(s string) bool { return s == "" })
		return []string{"(NOT " + connect("AND", append(notNull(terms), ranges...)) + ")"}
	}
	return nil
}

// boundTerm is one key of a partitioned table.
type boundTerm struct {
	printer Printer
	text    string
	key     schema.IndexKey
}

func (t boundTerm) value(v types.Value) string {
	o := t.printer.constant(t.key.Type, v)
	if t.key.Typmod >= 0 && o.text != o.bare {
		return o.bare + "::" + t.printer.Type(t.key.Type, t.key.Typmod)
	}
	return o.text
}

// compare prints a comparison. A varchar key is compared as text.
func (t boundTerm) compare(operator, right string) string {
	left := t.text
	if t.key.Type == types.Varchar {
		left = "(" + left + ")::text"
	}
	return "(" + left + " " + operator + " " + right + ")"
}

func notNull(terms []boundTerm) (conditions []string) {
	for _, t := range terms {
		conditions = append(conditions, "("+t.text+" IS NOT NULL)")
	}
	return conditions
}

func (t boundTerm) listConditions(values []types.Value) []string {
	present := slices.DeleteFunc(slices.Clone(values), types.Value.IsNull)
	var match []string
	if len(present) == 1 {
		match = []string{t.compare("=", t.value(present[0]))}
	} else if len(present) > 1 {
		match = []string{t.compare("= ANY", "(ARRAY["+joinMapped(present, t.value)+"])")}
	}
	if len(present) < len(values) {
		return []string{connect("OR", append([]string{"(" + t.text + " IS NULL)"}, match...))}
	}
	return append(notNull([]boundTerm{t}), match...)
}

func rangeConditions(terms []boundTerm, b *schema.Bound) (conditions []string) {
	shared := 0
	for ; shared < len(terms)-1; shared++ {
		lower, upper := b.Lower[shared], b.Upper[shared]
		if lower.Infinite != 0 || upper.Infinite != 0 || !b.Types[shared].Equal(lower.Value, upper.Value) {
			break
		}
		conditions = append(conditions, terms[shared].compare("=", terms[shared].value(lower.Value)))
	}
	conditions = append(conditions, endCondition(terms[shared:], b.Lower[shared:], true)...)
	return append(conditions, endCondition(terms[shared:], b.Upper[shared:], false)...)
}

// endCondition compares the keys with one end of a range in dictionary order.
func endCondition(terms []boundTerm, end []schema.RangeDatum, lower bool) []string {
	var arms, equal []string
	for i := 0; i < len(end) && end[i].Infinite == 0; i++ {
		operator, inclusive := "<", i+1 < len(end) && end[i+1].Infinite > 0
		if lower {
			operator, inclusive = ">", i+1 == len(end) || end[i+1].Infinite < 0
		}
		value := terms[i].value(end[i].Value)
		arms = append(arms, connect("AND", append(slices.Clone(equal), terms[i].compare(operator+when(inclusive, "="), value))))
		equal = append(equal, terms[i].compare("=", value))
	}
	if arms == nil {
		return nil
	}
	return []string{connect("OR", arms)}
}
