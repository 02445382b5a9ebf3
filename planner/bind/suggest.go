package bind

import "mangrove/sql/pgerr"

// maxTypos is how many edits a suggested name may be away from the written one.
const maxTypos = 3

// suggestColumn adds a hint to the error for a column that does not exist.
func (b *binder) suggestColumn(err *pgerr.Error, name string) *pgerr.Error {
	best := min(maxTypos, len(name)/2)
	var nearest []string
	for l := b.level; l != nil; l = l.parent {
		for _, r := range l.relations {
			for _, c := range r.columns {
				distance := editDistance(name, c.name)
				if distance > best || r.name == "" {
					continue
				}
				if distance == 0 && b.findRelation("", r.name, nowhere) == nil {
					return err.WithHint("There is a column named \"%s\" in table \"%s\", but it cannot be referenced from this part of the query.", name, r.name)
				}
				if distance < best {
					best, nearest = distance, nil
				}
				nearest = append(nearest, r.name+"."+c.name)
			}
		}
	}
	switch len(nearest) {
	case 1:
		return err.WithHint("Perhaps you meant to reference the column \"%s\".", nearest[0])
	case 2:
		return err.WithHint("Perhaps you meant to reference the column \"%s\" or the column \"%s\".", nearest[0], nearest[1])
	}
	return err
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
