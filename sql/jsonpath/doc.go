// Package jsonpath reads and prints the SQL/JSON path language. A value of type jsonpath is the text
// that Path.String gives, which Parse reads back as the same tree.
package jsonpath
