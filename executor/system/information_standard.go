package system

import (
	"mangrove/sql/parser"
	"mangrove/sql/types"
)

// The tables in which the SQL standard has a server describe itself. sql_features is empty, since
// Mangrove makes no claim to conform.
func init() {
	provideLive("information_schema.sql_implementation_info", implementationRows)
	provide("information_schema.sql_sizing", perViewer, sizingRows)
	provide("information_schema.sql_parts", perViewer, partRows)
}

func implementationRows(v *viewer, out *output) error {
	version, err := v.session.Setting("server_version")
	for _, fact := range []struct {
		id, name      string
		number, value any
	}{
		{"2", "DATA SOURCE NAME", nil, ""},
		{"13", "SERVER NAME", nil, ""},
		{"17", "DBMS NAME", nil, "PostgreSQL"},
		{"18", "DBMS VERSION", nil, version},
		{"23", "CURSOR COMMIT BEHAVIOR", 1, nil},
		{"26", "DEFAULT TRANSACTION ISOLATION", 2, nil},
		{"28", "IDENTIFIER CASE", 3, nil},
		{"46", "TRANSACTION CAPABLE", 2, nil},
		{"85", "NULL COLLATION", 0, nil},
		{"94", "SPECIAL CHARACTERS", nil, ""},
		{"10003", "CATALOG NAME", nil, "Y"},
		{"10004", "COLLATING SEQUENCE", nil, "C"},
	} {
		out.add("implementation_info_id", fact.id, "implementation_info_name", fact.name, "integer_value", fact.number, "character_value", fact.value)
	}
	return err
}

// sizingRows gives zero where there is no fixed limit, and NULL where the feature is absent.
func sizingRows(_ *viewer, out *output) {
	const nameBytes = types.MaxNameLen
	for _, limit := range []struct {
		id    int
		name  string
		value any
	}{
		{0, "DRIVER CONNECTIONS", nil},
		{1, "CONCURRENT ACTIVITIES", 0},
		{30, "COLUMN NAME LENGTH", nameBytes},
		{31, "CURSOR NAME LENGTH", nameBytes},
		{32, "SCHEMA NAME LENGTH", nameBytes},
		{34, "CATALOG NAME LENGTH", nameBytes},
		{35, "TABLE NAME LENGTH", nameBytes},
		{97, "COLUMNS IN GROUP BY", 0},
		{99, "COLUMNS IN ORDER BY", 0},
		{100, "COLUMNS IN SELECT", 1664},
		{101, "COLUMNS IN TABLE", 1600},
		{106, "TABLES IN SELECT", parser.MaxNesting},
		{107, "USER NAME LENGTH", nameBytes},
		{10005, "IDENTIFIER LENGTH", nameBytes},
		{20000, "STATEMENT OCTETS", parser.MaxBytes},
		{20001, "STATEMENT OCTETS DATA", parser.MaxBytes},
		{20002, "STATEMENT OCTETS SCHEMA", parser.MaxBytes},
		{25000, "CURRENT DEFAULT TRANSFORM GROUP LENGTH", nil},
		{25001, "CURRENT TRANSFORM GROUP LENGTH", nil},
		{25002, "CURRENT PATH LENGTH", 0},
		{25003, "CURRENT ROLE LENGTH", nil},
		{25004, "SESSION USER LENGTH", nameBytes},
		{25005, "SYSTEM USER LENGTH", nameBytes},
	} {
		out.add("sizing_id", limit.id, "sizing_name", "MAXIMUM "+limit.name, "supported_value", limit.value)
	}
}

func partRows(_ *viewer, out *output) {
	for _, part := range [][2]string{
		{"1", "Framework (SQL/Framework)"},
		{"2", "Foundation (SQL/Foundation)"},
		{"3", "Call-Level Interface (SQL/CLI)"},
		{"4", "Persistent Stored Modules (SQL/PSM)"},
		{"9", "Management of External Data (SQL/MED)"},
		{"10", "Object Language Bindings (SQL/OLB)"},
		{"11", "Information and Definition Schema (SQL/Schemata)"},
		{"13", "Routines and Types Using the Java Programming Language (SQL/JRT)"},
		{"14", "XML-Related Specifications (SQL/XML)"},
		{"15", "Multi-Dimensional Arrays (SQL/MDA)"},
	} {
		out.add("feature_id", part[0], "feature_name", part[1], "is_supported", "NO")
	}
}
