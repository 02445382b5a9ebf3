// Package parser turns SQL text into PostgreSQL's own parse trees, and statements of the simple
// protocol into cache keys without parsing them.
//
// The grammar is C code that recurses over the tree that it builds, and a stack overflow there would
// end the process. So no text reaches it before a lexer in Go has bounded its nesting.
package parser
