package kv

// Mode is the strength of a lock: PostgreSQL's four on a row, and its eight on a table.
type Mode uint8

// Row modes, then table modes, each from weakest to strongest.
const (
	ForKeyShare Mode = iota + 1
	ForShare
	ForNoKeyUpdate
	ForUpdate

	AccessShare
	RowShare
	RowExclusive
	ShareUpdateExclusive
	Share
	ShareRowExclusive
	Exclusive
	AccessExclusive
)

// modeSet has one bit for each Mode.
type modeSet uint16

func setOf(modes ...Mode) (s modeSet) {
	for _, m := range modes {
		s |= 1 << m
	}
	return s
}

func modesFrom(first, last Mode) modeSet { return 1<<(last+1) - 1<<first }

var modeTable = [...]struct {
	name      string
	conflicts modeSet
}{
	ForKeyShare:          {"ForKeyShare", setOf(ForUpdate)},
	ForShare:             {"ForShare", modesFrom(ForNoKeyUpdate, ForUpdate)},
	ForNoKeyUpdate:       {"ForNoKeyUpdate", modesFrom(ForShare, ForUpdate)},
	ForUpdate:            {"ForUpdate", modesFrom(ForKeyShare, ForUpdate)},
	AccessShare:          {"AccessShareLock", setOf(AccessExclusive)},
	RowShare:             {"RowShareLock", modesFrom(Exclusive, AccessExclusive)},
	RowExclusive:         {"RowExclusiveLock", modesFrom(Share, AccessExclusive)},
	ShareUpdateExclusive: {"ShareUpdateExclusiveLock", modesFrom(ShareUpdateExclusive, AccessExclusive)},
	Share:                {"ShareLock", modesFrom(RowExclusive, AccessExclusive) &^ setOf(Share)},
	ShareRowExclusive:    {"ShareRowExclusiveLock", modesFrom(RowExclusive, AccessExclusive)},
	Exclusive:            {"ExclusiveLock", modesFrom(RowShare, AccessExclusive)},
	AccessExclusive:      {"AccessExclusiveLock", modesFrom(AccessShare, AccessExclusive)},
}

// Valid reports whether m is one of the twelve modes.
func (m Mode) Valid() bool { return m >= ForKeyShare && m <= AccessExclusive }

// String returns the name that pg_locks shows.
func (m Mode) String() string { return modeTable[m].name }

// Conflicts reports whether two transactions cannot hold m and other at once.
func (m Mode) Conflicts(other Mode) bool { return modeTable[m].conflicts&(1<<other) != 0 }

// covers reports whether holding m keeps out everyone whom other would.
func (m Mode) covers(other Mode) bool {
	return modeTable[other].conflicts&^modeTable[m].conflicts == 0
}
