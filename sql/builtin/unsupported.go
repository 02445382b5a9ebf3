package builtin

import (
	"slices"
	"strings"
)

// These are PostgreSQL's functions that Mangrove lacks, by feature. Calling one gets 0A000 instead of
// "does not exist".
var (
	unsupportedPrefixes = strings.Fields(`
		ts_ tsquery tsvector xml xpath range_ brin_ gin_ lo_ macaddr8_
		cursor_to_xml query_to_xml table_to_xml schema_to_xml database_to_xml`)
	unsupportedNames = strings.Fields(`
		to_tsvector to_tsquery plainto_tsquery phraseto_tsquery websearch_to_tsquery setweight strip numnode
		querytree array_to_tsvector json_to_tsvector jsonb_to_tsvector get_current_ts_config
		int4range int8range numrange tsrange tstzrange daterange multirange int4multirange int8multirange
		nummultirange tsmultirange tstzmultirange datemultirange isempty lower_inc upper_inc lower_inf upper_inf
		point box circle line lseg path polygon area center diagonal diameter height width radius slope isclosed
		isopen npoints pclose popen bound_box
		cash_words to_ascii loread lowrite pg_notify pg_collation_for`)
)

func isUnsupported(name string) bool {
	return slices.Contains(unsupportedNames, name) ||
		slices.ContainsFunc(unsupportedPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}
