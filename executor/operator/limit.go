package operator

import (
	"bytes"
	"math"

	"mangrove/executor/eval"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
)

func (q *Query) buildLimit(node *plan.Limit, out consumer) runner {
	var skip, left int64
	var lastKey, key []byte
	done := new(stop)
	input := q.buildInput(node.Input, node.Count != nil || q.mayStop, func() error {
		switch {
		case skip > 0:
			skip--
			return nil
		case left == 0:
			if key = q.appendSlotKey(key[:0], node.Ties); !bytes.Equal(key, lastKey) {
				return done
			}
			return out()
		}
		if left--; left == 0 {
			lastKey = q.appendSlotKey(lastKey[:0], node.Ties)
		}
		if err := out(); err != nil || left > 0 || len(node.Ties) > 0 {
			return err
		}
		return done
	})
	offset, count := q.frame.Compile(node.Offset), q.frame.Compile(node.Count)
	return func() (err error) {
		if skip, err = limitValue(offset, 0, pgerr.InvalidRowCountInResultOffsetClause, "OFFSET"); err != nil {
			return err
		}
		if left, err = limitValue(count, math.MaxInt64, pgerr.InvalidRowCountInLimitClause, "LIMIT"); err != nil || left == 0 {
			return err
		}
		return done.absorb(input())
	}
}

func limitValue(e eval.Expr, ifNull int64, code pgerr.Code, clause string) (int64, error) {
	v, err := e.Eval()
	switch {
	case err != nil || v.IsNull():
		return ifNull, err
	case v.Int() < 0:
		return 0, pgerr.New(code, "%s must not be negative", clause)
	}
	return v.Int(), nil
}
