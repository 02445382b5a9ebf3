// Package planner turns a parse tree into a plan.
package planner
