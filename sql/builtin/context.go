package builtin

import (
	"context"
	"math/rand/v2"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// MaxResultBytes bounds a value that a function builds. A larger one would not fit in a row.
const MaxResultBytes = types.MaxValueSize

// Context is what a function knows about its caller. One goroutine uses it at a time. A session keeps
// one for its lifetime, since it carries the state of random() and compiled patterns.
type Context struct {
	Env *types.Env
	// Ctx ends when the statement is cancelled. Its cause, if a *pgerr.Error, is what the client gets.
	// It may be nil.
	Ctx context.Context
	// Session is whatever the functions that upper layers register need. This package never reads it.
	Session any

	random *rand.Rand
	paths  pathCache
	stack  []types.Value // argument lists that adapters build
}

// Err returns the error that stops the statement, once it has been cancelled.
func (c *Context) Err() error {
	if c.Ctx == nil || c.Ctx.Err() == nil {
		return nil
	}
	if e := pgerr.From(context.Cause(c.Ctx)); e.Code != pgerr.InternalError {
		return e
	}
	return pgerr.New(pgerr.QueryCanceled, "canceling statement due to user request")
}

// poll is Err on every 256th step of a loop.
func (c *Context) poll(step int) error {
	if step&255 != 255 {
		return nil
	}
	return c.Err()
}

// push reserves an argument list without allocating. The caller hands it back with pop.
func (c *Context) push(n int) []types.Value {
	start := len(c.stack)
	c.stack = append(c.stack, make([]types.Value, n)...)
	return c.stack[start : start+n : start+n]
}

func (c *Context) pop(args []types.Value) {
	clear(args)
	c.stack = c.stack[:len(c.stack)-len(args)]
}

func checkSize(bytes int64) error {
	if bytes > MaxResultBytes {
		return pgerr.New(pgerr.ProgramLimitExceeded, "requested length too large").
			WithDetail("A value may not exceed %d bytes.", MaxResultBytes)
	}
	return nil
}

func invalidParameter(message string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.InvalidParameterValue, message, args...)
}
