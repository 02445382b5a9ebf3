package txncoord

// bagPlace is where a member is in a bag, counted from one. It is zero outside one.
type bagPlace int

func (s *bagPlace) place() *bagPlace { return s }

// bag is a list in no order, from which a member is removed in constant time. Members embed a bagPlace.
type bag[T interface{ place() *bagPlace }] []T

func (b *bag[T]) add(member T) {
	*b = append(*b, member)
	*member.place() = bagPlace(len(*b))
}

func (b *bag[T]) remove(member T) {
	list, at, last := *b, *member.place(), len(*b)-1
	list[at-1], *list[last].place() = list[last], at
	clear(list[last:])
	*b, *member.place() = list[:last], 0
}
