package tpcc

import (
	"math/big"
	"math/rand/v2"

	"github.com/jackc/pgx/v5/pgtype"
)

// The constants C of NURand. Clause 2.1.6.1 wants the two for last names 65 to 119 apart, and
// neither 96 nor 112.
const (
	lastNameLoadC = 157
	lastNameRunC  = 88
	customerC     = 611
	itemC         = 4099
)

// random makes the values of clauses 2.1 and 4.3.2.
type random struct{ *rand.Rand }

func newRandom() random { return random{rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))} }

func (r random) between(low, high int) int { return low + r.IntN(high-low+1) }

func (r random) percent(p int) bool { return r.IntN(100) < p }

func (r random) nonUniform(a, c, low, high int) int {
	return ((r.between(0, a)|r.between(low, high))+c)%(high-low+1) + low
}

func (r random) customer() int { return r.nonUniform(1023, customerC, 1, customers) }

func (r random) item() int { return r.nonUniform(8191, itemC, 1, items) }

func (r random) lastName(c int) string { return lastName(r.nonUniform(255, c, 0, 999)) }

func lastName(n int) string {
	syllables := [10]string{"BAR", "OUGHT", "ABLE", "PRI", "PRES", "ESE", "ANTI", "CALLY", "ATION", "EING"}
	return syllables[n/100] + syllables[n/10%10] + syllables[n%10]
}

// otherWarehouse returns home only if there is no other.
func (r random) otherWarehouse(home, warehouses int) int {
	if warehouses == 1 {
		return home
	}
	return (home-1+r.between(1, warehouses-1))%warehouses + 1
}

func (r random) from(alphabet string, length int) string {
	text := make([]byte, length)
	for i := range text {
		text[i] = alphabet[r.IntN(len(alphabet))]
	}
	return string(text)
}

func (r random) text(shortest, longest int) string {
	return r.from("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", r.between(shortest, longest))
}

func (r random) digits(length int) string { return r.from("0123456789", length) }

// brand is the data column of an item or of stock; one in ten says ORIGINAL somewhere.
func (r random) brand() string {
	const mark = "ORIGINAL"
	text := r.text(26, 50)
	if r.percent(10) {
		at := r.between(0, len(text)-len(mark))
		text = text[:at] + mark + text[at+len(mark):]
	}
	return text
}

// address is two street lines, a city, a state and a zip code.
func (r random) address() []any {
	return []any{r.text(10, 20), r.text(10, 20), r.text(10, 20), r.from("ABCDEFGHIJKLMNOPQRSTUVWXYZ", 2), r.digits(4) + "11111"}
}

func decimal(units int, exponent int32) pgtype.Numeric {
	return pgtype.Numeric{Int: big.NewInt(int64(units)), Exp: exponent, Valid: true}
}

func cents(n int) pgtype.Numeric { return decimal(n, -2) }
