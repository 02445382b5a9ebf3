package ddl

import (
	"math"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// optionText returns an option's argument. An option without one is true.
func optionText(d *pg.DefElem) string {
	switch arg := d.Arg.GetNode().(type) {
	case *pg.Node_String_:
		return arg.String_.Sval
	case *pg.Node_Integer:
		return strconv.Itoa(int(arg.Integer.Ival))
	case *pg.Node_Float:
		return arg.Float.Fval
	case *pg.Node_Boolean:
		return strconv.FormatBool(arg.Boolean.Boolval)
	case *pg.Node_TypeName:
		return strings.Join(sqltext.Strings(arg.TypeName.Names), ".")
	}
	return "true"
}

func parseBool(text string) (value, ok bool) {
	v, err := types.Bool.Parse(types.DefaultEnv(), text)
	return v.Bool(), err == nil
}

func optionBool(d *pg.DefElem) (bool, error) {
	value, ok := parseBool(optionText(d))
	if !ok {
		return false, pgerr.New(pgerr.SyntaxError, "%s requires a Boolean value", d.Defname)
	}
	return value, nil
}

func optionInt(d *pg.DefElem) (int64, error) {
	v, err := types.Int8.Parse(types.DefaultEnv(), optionText(d))
	return v.Int(), err
}

// optionsByName refuses an option that is given twice.
func optionsByName(nodes []*pg.Node) (map[string]*pg.DefElem, error) {
	options := map[string]*pg.DefElem{}
	for _, node := range nodes {
		d := node.GetDefElem()
		if options[d.Defname] != nil {
			return nil, pgerr.New(pgerr.SyntaxError, "conflicting or redundant options").At(d.Location)
		}
		options[d.Defname] = d
	}
	return options, nil
}

// storageOption checks the value of a storage parameter. Those of tables and indexes tune parts of
// PostgreSQL that Mangrove does not have, so they are only kept, for pg_dump.
type storageOption func(name, value string) error

func boolOption(name, value string) error {
	if _, ok := parseBool(value); !ok {
		return pgerr.New(pgerr.InvalidParameterValue, "invalid value for boolean option \"%s\": %s", name, value)
	}
	return nil
}

func numberOption(kind string, low, high float64) storageOption {
	return func(name, value string) error {
		n, err := strconv.ParseFloat(value, 64)
		if err != nil {
			return pgerr.New(pgerr.InvalidParameterValue, "invalid value for %s option \"%s\": %s", kind, name, value)
		}
		if decimals := map[string]int{"floating point": 6}[kind]; !(low <= n && n <= high) {
			return pgerr.New(pgerr.InvalidParameterValue, "value %s out of bounds for option \"%s\"", value, name).
				WithDetail("Valid values are between \"%.*f\" and \"%.*f\".", decimals, low, decimals, high)
		}
		return nil
	}
}

func intOption(low, high float64) storageOption { return numberOption("integer", low, high) }

func realOption(low, high float64) storageOption { return numberOption("floating point", low, high) }

func enumOption(detail string, values ...string) storageOption {
	return func(name, value string) error {
		if !slices.Contains(values, strings.ToLower(value)) {
			return pgerr.New(pgerr.InvalidParameterValue, "invalid value for enum option \"%s\": %s", name, value).WithDetail("%s", detail)
		}
		return nil
	}
}

var (
	tableOptions = map[string]storageOption{
		"fillfactor":                            intOption(10, 100),
		"toast_tuple_target":                    intOption(128, 8160),
		"parallel_workers":                      intOption(0, 1024),
		"autovacuum_enabled":                    boolOption,
		"vacuum_truncate":                       boolOption,
		"user_catalog_table":                    boolOption,
		"autovacuum_vacuum_threshold":           intOption(0, math.MaxInt32),
		"autovacuum_vacuum_insert_threshold":    intOption(-1, math.MaxInt32),
		"autovacuum_analyze_threshold":          intOption(0, math.MaxInt32),
		"autovacuum_vacuum_scale_factor":        realOption(0, 100),
		"autovacuum_vacuum_insert_scale_factor": realOption(0, 100),
		"autovacuum_analyze_scale_factor":       realOption(0, 100),
		"autovacuum_vacuum_cost_delay":          realOption(0, 100),
		"autovacuum_vacuum_cost_limit":          intOption(1, 10000),
		"autovacuum_freeze_min_age":             intOption(0, 1e9),
		"autovacuum_freeze_max_age":             intOption(1e5, 2e9),
		"autovacuum_freeze_table_age":           intOption(0, 2e9),
		"autovacuum_multixact_freeze_min_age":   intOption(0, 1e9),
		"autovacuum_multixact_freeze_max_age":   intOption(1e4, 2e9),
		"autovacuum_multixact_freeze_table_age": intOption(0, 2e9),
		"log_autovacuum_min_duration":           intOption(-1, math.MaxInt32),
		"vacuum_index_cleanup": enumOption(`Valid values are "on", "off", and "auto".`,
			"auto", "on", "off", "true", "false", "yes", "no", "1", "0"),
	}
	indexOptions = map[string]storageOption{"fillfactor": intOption(10, 100), "deduplicate_items": boolOption}
	viewOptions  = map[string]storageOption{
		"security_barrier": boolOption,
		"security_invoker": boolOption,
		"check_option":     enumOption(`Valid values are "local" and "cascaded".`, "local", "cascaded"),
	}
)

// setOptions returns a list of "name=value" with more options set.
func setOptions(list []string, nodes []*pg.Node, known map[string]storageOption) ([]string, error) {
	list = resetOptions(list, nodes)
	for _, node := range nodes {
		d := node.GetDefElem()
		name, value := d.Defname, optionText(d)
		_, repeated := optionValue(list, name)
		switch on, _ := parseBool(value); {
		case name == "oids" && on:
			return nil, pgerr.New(pgerr.FeatureNotSupported, "tables declared WITH OIDS are not supported")
		case name == "oids":
			continue
		case d.Defnamespace != "" && d.Defnamespace != "toast":
			return nil, pgerr.New(pgerr.InvalidParameterValue, "unrecognized parameter namespace \"%s\"", d.Defnamespace)
		case known[name] == nil:
			return nil, pgerr.New(pgerr.InvalidParameterValue, "unrecognized parameter \"%s\"", name)
		case repeated && d.Defnamespace == "":
			return nil, pgerr.New(pgerr.InvalidParameterValue, "parameter \"%s\" specified more than once", name)
		}
		if err := known[name](name, value); err != nil {
			return nil, err
		}
		if d.Defnamespace == "" {
			list = append(list, name+"="+value)
		}
	}
	return list, nil
}

func resetOptions(list []string, nodes []*pg.Node) []string {
	return without(list, func(option string) bool {
		return slices.ContainsFunc(nodes, func(node *pg.Node) bool {
			return node.GetDefElem().Defnamespace == "" && strings.HasPrefix(option, node.GetDefElem().Defname+"=")
		})
	})
}

func optionValue(list []string, name string) (string, bool) {
	for _, option := range list {
		if value, ok := strings.CutPrefix(option, name+"="); ok {
			return value, true
		}
	}
	return "", false
}

func checkTablespace(name string) error {
	if name != "" && name != "pg_default" {
		return pgerr.New(pgerr.UndefinedObject, "tablespace \"%s\" does not exist", name)
	}
	return nil
}

func checkTableMethod(name string) error {
	if name != "" && name != "heap" {
		return pgerr.New(pgerr.UndefinedObject, "access method \"%s\" does not exist", name)
	}
	return nil
}

// collation returns the name to keep for a COLLATE clause. Only those that sort by bytes exist.
func collation(names []*pg.Node, t *types.Type) (string, error) {
	_, name := sqltext.SplitName(sqltext.Strings(names))
	switch {
	case name == "":
		return "", nil
	case !slices.Contains([]string{"default", "C", "POSIX", "ucs_basic", "C.utf8"}, name):
		return "", pgerr.Unsupported("collation \"%s\"", name)
	case t.Collation == 0:
		return "", pgerr.New(pgerr.DatatypeMismatch, "collations are not supported by type %s", t)
	case name == "default":
		return "", nil
	}
	return name, nil
}
