package txncoord

import (
	"bytes"
	"slices"

	"mangrove/kv"
)

// readSet is what a serializable transaction has read.
type readSet map[kv.PartitionID][]kv.Span

// maxSpans bounds the spans kept for one partition. Past it neighbours are merged, which can only
// add to what is certified.
const maxSpans = 1 << 12

// add remembers a span, or with no End one key.
func (s *readSet) add(id kv.PartitionID, span kv.Span) {
	if span.End == nil {
		span = kv.SpanOf(span.Start)
	}
	if *s == nil {
		*s = readSet{}
	}
	spans := append((*s)[id], kv.Span{Start: append([]byte{}, span.Start...), End: bytes.Clone(span.End)})
	if len(spans) >= maxSpans {
		if spans = mergeSpans(spans); len(spans) > maxSpans/2 {
			for i := 0; i+1 < len(spans); i += 2 {
				spans[i].End = spans[i+1].End
			}
			spans = mergeSpans(spans)
		}
	}
	(*s)[id] = spans
}

// mergeSpans sorts spans and joins those that touch.
func mergeSpans(spans []kv.Span) []kv.Span {
	slices.SortFunc(spans, func(a, b kv.Span) int { return bytes.Compare(a.Start, b.Start) })
	merged := spans[:0]
	for _, s := range spans {
		switch last := len(merged) - 1; {
		case bytes.Compare(s.Start, s.End) >= 0:
		case last < 0 || bytes.Compare(merged[last].End, s.Start) < 0:
			merged = append(merged, s)
		case bytes.Compare(merged[last].End, s.End) < 0:
			merged[last].End = s.End
		}
	}
	return merged
}
