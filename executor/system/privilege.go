package system

import (
	"fmt"
	"slices"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// rights are what a role may do with an object, and what it may grant.
type rights struct{ held, grantable schema.Privilege }

// inquiry describes one has_*_privilege function.
type inquiry struct {
	name string
	// column is set if a column follows the object among the arguments.
	column bool
	valid  schema.Privilege
	lookup func(v *viewer, name string) (schema.OID, error)
	// rights returns nil if there is no such object.
	rights func(v *viewer, role, oid schema.OID, column value) (*rights, error)
}

func init() {
	functionOID := func(v *viewer, name string) (schema.OID, error) { return v.LookupOID(types.RegProcedure, name) }
	fixed := func(noun string, all map[string]schema.OID) func(*viewer, string) (schema.OID, error) {
		return func(_ *viewer, name string) (schema.OID, error) { return lookupFixed(all, noun, name) }
	}
	relation := (*viewer).lookupRelation
	for _, q := range []inquiry{
		{"table", false, schema.ClassTable.All(), relation, relationRights},
		{"sequence", false, schema.ClassSequence.All(), relation, sequenceRights},
		{"any_column", false, schema.ColumnPrivileges, relation, anyColumnRights},
		{"column", true, schema.ColumnPrivileges, relation, columnRights},
		{"schema", false, schema.ClassNamespace.All(), (*viewer).lookupNamespace, objectRights[*schema.Namespace]},
		{"database", false, schema.ClassDatabase.All(), (*viewer).lookupDatabase, objectRights[*schema.Database]},
		{"type", false, schema.Usage, (*viewer).lookupType, typeRights},
		{"function", false, schema.Execute, functionOID, functionRights},
		{"language", false, schema.Usage, fixed("language", map[string]schema.OID{"internal": internalLanguage}),
			fixedRights(schema.Usage, internalLanguage)},
		{"tablespace", false, schema.Create, fixed("tablespace", tablespaces), fixedRights(0, defaultTablespace, globalTablespace)},
		{"server", false, schema.Usage, fixed("server", nil), fixedRights(0)},
		{"foreign_data_wrapper", false, schema.Usage, fixed("foreign-data wrapper", nil), fixedRights(0)},
	} {
		objects := []string{"text", "oid"}
		if q.column {
			objects = []string{"text, text", "text, int2", "oid, text", "oid, int2"}
		}
		defineForRoles("has_"+q.name+"_privilege", objects, q.answer)
	}
	defineForRoles("pg_has_role", []string{"name", "oid"}, hasRole)
}

// defineForRoles registers a function for each way to give the object, and for a role that is given
// by name, by OID or not at all.
func defineForRoles(name string, objects []string, code func(v *viewer, role schema.OID, args []value) (any, error)) {
	for _, params := range objects {
		define(fmt.Sprintf("%s(%s, text) bool stable", name, params), func(v *viewer, args []value) (any, error) {
			return code(v, v.user, args)
		})
		for _, roleType := range []string{"name", "oid"} {
			define(fmt.Sprintf("%s(%s, %s, text) bool stable", name, roleType, params), func(v *viewer, args []value) (any, error) {
				if args[0].Text() == "public" && name != "pg_has_role" {
					return code(v, schema.Public, args[1:])
				}
				role, err := v.identify(args[0], (*viewer).lookupRole)
				if err != nil {
					return nil, err
				}
				return code(v, role, args[1:])
			})
		}
	}
}

// identify returns the OID in an argument that is either an OID or a name.
func (v *viewer) identify(arg value, lookup func(*viewer, string) (schema.OID, error)) (schema.OID, error) {
	if arg.Kind() == types.KindText {
		return lookup(v, arg.Text())
	}
	return arg.OID(), nil
}

func unrecognizedPrivilege(name string) error {
	return pgerr.New(pgerr.InvalidParameterValue, "unrecognized privilege type: \"%s\"", name)
}

func (q inquiry) answer(v *viewer, role schema.OID, args []value) (any, error) {
	oid, err := v.identify(args[0], q.lookup)
	if err != nil {
		return nil, err
	}
	var wanted rights
	for word := range strings.SplitSeq(args[len(args)-1].Text(), ",") {
		word = strings.TrimSpace(word)
		name, withOption := strings.CutSuffix(strings.ToUpper(word), " WITH GRANT OPTION")
		switch p := schema.PrivilegeNamed(name) & q.valid; {
		case p == 0:
			return nil, unrecognizedPrivilege(word)
		case withOption:
			wanted.grantable |= p
		default:
			wanted.held |= p
		}
	}
	has, err := q.rights(v, role, oid, args[1])
	if has == nil {
		return nil, err
	}
	return v.Catalog.IsSuperuser(role) || has.held&wanted.held != 0 || has.grantable&wanted.grantable != 0, nil
}

func (v *viewer) rightsOn(role schema.OID, o schema.Object, column *schema.Column) *rights {
	held, grantable := v.Catalog.Privileges(role, o, column)
	return &rights{held, grantable}
}

// holds reports whether the user has any of the privileges on an object, or on its column if that is not nil.
func (v *viewer) holds(o schema.Object, column *schema.Column, anyOf schema.Privilege) bool {
	return v.rightsOn(v.user, o, column).held&anyOf != 0
}

func objectRights[T schema.Object](v *viewer, role, oid schema.OID, _ value) (*rights, error) {
	if o, ok := v.Catalog.Object(oid).(T); ok && v.local(o) {
		return v.rightsOn(role, o, nil), nil
	}
	return nil, nil
}

func relationRights(v *viewer, role, oid schema.OID, _ value) (*rights, error) {
	t, x := v.relation(oid)
	if t == nil {
		return nil, nil
	}
	if x != nil {
		t = &schema.Table{Header: schema.Header{Owner: t.Owner}, Namespace: t.Namespace}
	}
	return v.rightsOn(role, t, nil), nil
}

func sequenceRights(v *viewer, role, oid schema.OID, _ value) (*rights, error) {
	if t, x := v.relation(oid); t != nil && (x != nil || t.Sequence == nil) {
		return nil, v.wrongKind(oid, "a sequence")
	}
	return relationRights(v, role, oid, types.Null)
}

func anyColumnRights(v *viewer, role, oid schema.OID, _ value) (*rights, error) {
	all, err := relationRights(v, role, oid, types.Null)
	if t := v.table(oid); t != nil {
		for _, c := range t.Columns {
			if c.ACL != nil {
				some := v.rightsOn(role, t, c)
				all.held, all.grantable = all.held|some.held, all.grantable|some.grantable
			}
		}
	}
	return all, err
}

func columnRights(v *viewer, role, oid schema.OID, column value) (*rights, error) {
	t := v.table(oid)
	if t == nil || column.Text() == "tableoid" || column.Int() == tableOIDColumn {
		return relationRights(v, role, oid, types.Null)
	}
	c := columnAt(t, column.Int())
	if column.Kind() == types.KindText {
		if c = t.ColumnNamed(column.Text()); c == nil {
			return nil, undefinedColumn(t, column.Text())
		}
	}
	if c == nil {
		return nil, nil
	}
	return v.rightsOn(role, t, c), nil
}

func typeRights(v *viewer, role, oid schema.OID, _ value) (*rights, error) {
	if element, ok := v.Catalog.Holder(oid).(*schema.Type); ok && element.ArrayOID == oid {
		oid = element.OID
	}
	if _, found := v.formatType(oid, types.Null); found && v.Catalog.Type(oid) == nil {
		return &rights{held: schema.Usage}, nil
	}
	return objectRights[*schema.Type](v, role, oid, types.Null)
}

func functionRights(_ *viewer, _, oid schema.OID, _ value) (*rights, error) {
	f := procedure(oid)
	if f == nil {
		return nil, nil
	}
	restricted := f.Schema == "mangrove" && f.Name != "last_commit"
	return &rights{held: choose(restricted, 0, schema.Execute)}, nil
}

// fixedRights serves built-in objects on which everyone holds the same privileges.
func fixedRights(public schema.Privilege, oids ...schema.OID) func(*viewer, schema.OID, schema.OID, value) (*rights, error) {
	return func(_ *viewer, _, oid schema.OID, _ value) (*rights, error) {
		return choose(slices.Contains(oids, oid), &rights{held: public}, nil), nil
	}
}

func hasRole(v *viewer, role schema.OID, args []value) (any, error) {
	group, err := v.identify(args[0], (*viewer).lookupRole)
	if err != nil {
		return nil, err
	}
	has := v.Catalog.IsSuperuser(role)
	for word := range strings.SplitSeq(args[1].Text(), ",") {
		switch word = strings.TrimSpace(word); strings.ToUpper(word) {
		case "USAGE":
			has = has || slices.Contains(v.Catalog.Inherited(role, v.Database), group)
		case "MEMBER":
			has = has || v.Catalog.IsMember(role, group) || slices.Contains(v.Catalog.Inherited(role, v.Database), group)
		case "USAGE WITH ADMIN OPTION", "USAGE WITH GRANT OPTION", "MEMBER WITH ADMIN OPTION", "MEMBER WITH GRANT OPTION":
			has = has || v.Catalog.IsAdmin(role, group)
		default:
			return nil, unrecognizedPrivilege(word)
		}
	}
	return has, nil
}
