package ddl

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// maxName is the most bytes that a name can have.
const maxName = types.MaxNameLen

func clip(name string, size int) string {
	if len(name) <= size {
		return name
	}
	for size > 0 && !utf8.RuneStart(name[size]) {
		size--
	}
	return name[:size]
}

// composeName joins a table's name, columns, which may be empty, and a label. To fit it shortens the
// longer of the first two.
func composeName(table, columns, label string) string {
	room := maxName - len(label) - 1
	if columns != "" {
		room--
	}
	first, second := len(table), len(columns)
	for first+second > room {
		if first > second {
			first--
		} else {
			second--
		}
	}
	name := clip(table, first)
	if columns != "" {
		name += "_" + clip(columns, second)
	}
	return name + "_" + label
}

// chooseName numbers the label until the name is free.
func chooseName(table string, columns []string, label string, taken func(string) bool) string {
	joined := strings.Join(columns, "_")
	name := composeName(table, joined, label)
	for n := 1; taken(name); n++ {
		name = composeName(table, joined, label+strconv.Itoa(n))
	}
	return name
}

func (s *statement) chooseRelationName(t *schema.Table, columns []string, label string, constraint bool) string {
	return chooseName(t.Name, columns, label, func(name string) bool {
		return s.cat().RelationOID(t.Namespace, name) != 0 || constraint && s.cat().HasConstraintNamed(t.Namespace, name)
	})
}

func (s *statement) chooseConstraintName(owner string, namespace schema.OID, columns []string, label string) string {
	return chooseName(owner, columns, label, func(name string) bool { return s.cat().HasConstraintNamed(namespace, name) })
}

// relationExists returns the error for a relation's name that is taken, or nil.
func (s *statement) relationExists(namespace schema.OID, name string) *pgerr.Error {
	if s.cat().RelationOID(namespace, name) != 0 {
		return pgerr.New(pgerr.DuplicateTable, "relation \"%s\" already exists", name)
	}
	return nil
}

// typeExists is relationExists for a type. Every table and view has a type of its own name.
func (s *statement) typeExists(namespace schema.OID, name string) *pgerr.Error {
	if t := s.cat().TableNamed(namespace, name); s.cat().TypeNamed(namespace, name) != nil || t != nil && t.RowType != 0 {
		return pgerr.New(pgerr.DuplicateObject, "type \"%s\" already exists", name)
	}
	return nil
}

func columnNames(t *schema.Table, ids []schema.ColumnID) []string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = t.Column(id).Name
	}
	return names
}

// nameKeys names an index's columns after what they hold, and numbers those that repeat.
func nameKeys(t *schema.Table, x *schema.Index) (names []string) {
	for _, key := range x.Keys {
		if key.Column != 0 {
			key.Name = t.Column(key.Column).Name
		}
		names = append(names, key.Name)
	}
	names = append(names, columnNames(t, x.Include)...)
	used := map[string]bool{}
	for i, name := range names {
		for n := 1; used[names[i]]; n++ {
			suffix := strconv.Itoa(n)
			names[i] = clip(name, maxName-len(suffix)) + suffix
		}
		if used[names[i]] = true; i < len(x.Keys) {
			x.Keys[i].Name = names[i]
		}
	}
	return names
}
