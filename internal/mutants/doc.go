// Package mutants checks the tests: it plants one fault at a time in the protocol, and requires the
// tests named for that fault to fail. A fault is an edit that go's -overlay flag applies at build
// time, so the source never changes and the shipped code has no switch for it.
package mutants
