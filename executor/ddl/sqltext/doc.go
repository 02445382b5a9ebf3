// Package sqltext turns parse trees into the text of a schema.Expr, and keeps that text true when
// what it names is renamed.
//
// Both are one walk, which resolves each name in one catalog and writes the name that the same object
// has in another. It leaves alone what it cannot resolve: the planner binds the tree, and reports errors.
//
// It also has the rules on names that those who print stored text share with it.
package sqltext
