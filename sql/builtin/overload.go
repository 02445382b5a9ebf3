package builtin

import (
	"slices"

	"mangrove/sql/types"
)

// This file follows the steps of the manual's chapter "Type Conversion".

func exactMatch(candidates []candidate, args []*types.Type) []candidate {
	for i, c := range candidates {
		if slices.EqualFunc(c.wants, args, (*types.Type).Is) {
			return candidates[i : i+1]
		}
	}
	return nil
}

// bestMatches narrows the candidates, reusing their slice. More than one left means an ambiguous call.
func bestMatches(candidates []candidate, args []*types.Type) []candidate {
	candidates = slices.DeleteFunc(candidates, func(c candidate) bool { return !c.accepts(args) })
	if len(candidates) <= 1 {
		return candidates
	}
	bases := make([]*types.Type, len(args))
	for i, t := range args {
		bases[i] = t.Base()
	}
	candidates = mostMatching(candidates, bases, (*types.Type).Is)
	candidates = mostMatching(candidates, bases, func(want, arg *types.Type) bool {
		return want.Is(arg) || want.Preferred && want.Category == arg.Category
	})
	if len(candidates) > 1 {
		candidates = byLiteralCategory(candidates, bases)
	}
	if len(candidates) > 1 {
		candidates = byKnownType(candidates, bases)
	}
	return candidates
}

func (c candidate) accepts(args []*types.Type) bool {
	for i, want := range c.wants {
		if !want.IsPolymorphic() && !coercible(args[i], want) {
			return false
		}
	}
	_, ok := matchPolymorphs(c.wants, args)
	return ok
}

func coercible(from, to *types.Type) bool {
	return from.Is(to) || from == types.Unknown || to == types.Any ||
		to == types.Record && from.IsRecord() || types.CanCast(from, to, types.Implicit)
}

func mostMatching(candidates []candidate, args []*types.Type, matches func(want, arg *types.Type) bool) []candidate {
	kept, best := candidates[:0], 0
	for _, c := range candidates {
		count := 0
		for i, arg := range args {
			if arg != types.Unknown && matches(c.wants[i], arg) {
				count++
			}
		}
		if count > best {
			kept, best = kept[:0], count
		}
		if count == best {
			kept = append(kept, c)
		}
	}
	return kept
}

// byLiteralCategory gives each literal a category, strings first, and keeps the candidates that take
// its preferred type.
func byLiteralCategory(candidates []candidate, args []*types.Type) []candidate {
	kept := slices.Clone(candidates)
	for i, arg := range args {
		if arg != types.Unknown {
			continue
		}
		category := types.CategoryString
		if !slices.ContainsFunc(candidates, func(c candidate) bool { return c.wants[i].Category == category }) {
			category = candidates[0].wants[i].Category
			if slices.ContainsFunc(candidates, func(c candidate) bool { return c.wants[i].Category != category }) {
				return candidates
			}
		}
		preferred := slices.ContainsFunc(candidates, func(c candidate) bool {
			return c.wants[i].Category == category && c.wants[i].Preferred
		})
		kept = slices.DeleteFunc(kept, func(c candidate) bool {
			return c.wants[i].Category != category || preferred && !c.wants[i].Preferred
		})
	}
	if len(kept) == 0 {
		return candidates
	}
	return kept
}

// byKnownType takes the literals to have the type that all other arguments share.
func byKnownType(candidates []candidate, args []*types.Type) []candidate {
	var known *types.Type
	for _, arg := range args {
		if arg == types.Unknown {
			continue
		}
		if known != nil && !known.Is(arg) {
			return candidates
		}
		known = arg
	}
	if known == nil {
		return candidates
	}
	assumed := slices.Repeat([]*types.Type{known}, len(args))
	kept := slices.DeleteFunc(slices.Clone(candidates), func(c candidate) bool { return !c.accepts(assumed) })
	if len(kept) == 1 {
		return kept
	}
	return candidates
}
