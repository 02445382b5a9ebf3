package copy

import "sort"

// maxLineSteps bounds a LineIndex. Rows are written in batches, so errors concern recent ones.
const maxLineSteps = 1 << 18

// LineIndex remembers which line each row came from, for errors that are found after it was read.
// It records only where the two numbers drift apart: at a header, a skipped row or a quoted newline.
type LineIndex struct{ steps []lineStep }

type lineStep struct{ row, line int64 }

// Add records the line of the next row. Rows count from 1.
func (x *LineIndex) Add(row, line int64) {
	if n := len(x.steps); n > 0 && x.steps[n-1].line-x.steps[n-1].row == line-row {
		return
	}
	if len(x.steps) == maxLineSteps {
		x.steps = append(x.steps[:0], x.steps[maxLineSteps/2:]...)
	}
	x.steps = append(x.steps, lineStep{row, line})
}

// Line returns a row's line, or zero if it is not known.
func (x *LineIndex) Line(row int64) int64 {
	i := sort.Search(len(x.steps), func(i int) bool { return x.steps[i].row > row })
	if i == 0 {
		return 0
	}
	return x.steps[i-1].line + row - x.steps[i-1].row
}
