package builtin

import (
	"bytes"
	"math/big"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

type prefix = netip.Prefix

func init() {
	Define("<<(inet, inet) bool", inetTest(func(a, b prefix) bool { return a.Bits() > b.Bits() && a.Overlaps(b) }))
	Define("<<=(inet, inet) bool", inetTest(func(a, b prefix) bool { return a.Bits() >= b.Bits() && a.Overlaps(b) }))
	Define(">>(inet, inet) bool", inetTest(func(a, b prefix) bool { return a.Bits() < b.Bits() && a.Overlaps(b) }))
	Define(">>=(inet, inet) bool", inetTest(func(a, b prefix) bool { return a.Bits() <= b.Bits() && a.Overlaps(b) }))
	Define("&&(inet, inet) bool", inetTest(prefix.Overlaps))
	Define("inet_same_family(inet, inet) bool", inetTest(sameFamily))

	Define("~(inet) inet", inetMap(func(p prefix) prefix {
		return withBytes(p, p.Bits(), func(address, _ byte) byte { return ^address })
	}))
	Define("&(inet, inet) inet", inetBitwise("AND", (*big.Int).And))
	Define("|(inet, inet) inet", inetBitwise("OR", (*big.Int).Or))
	defineCommutative("+", "inet", "int8", "inet", inetOffset((*big.Int).Add))
	Define("-(inet, int8) inet", inetOffset((*big.Int).Sub))
	Define("-(inet, inet) int8", inetDistance)

	Define("network(inet) cidr", inetMap(prefix.Masked))
	Define("broadcast(inet) inet", inetMap(func(p prefix) prefix {
		return withBytes(p, p.Bits(), func(address, mask byte) byte { return address | ^mask })
	}))
	Define("netmask(inet) inet", inetMap(func(p prefix) prefix {
		return withBytes(p, p.Addr().BitLen(), func(_, mask byte) byte { return mask })
	}))
	Define("hostmask(inet) inet", inetMap(func(p prefix) prefix {
		return withBytes(p, p.Addr().BitLen(), func(_, mask byte) byte { return ^mask })
	}))
	Define("masklen(inet) int4", func(_ *Context, a value) (value, error) { return types.NewInt(int64(a.Inet().Bits())), nil })
	Define("family(inet) int4", func(_ *Context, a value) (value, error) {
		if a.Inet().Addr().Is4() {
			return types.NewInt(4), nil
		}
		return types.NewInt(6), nil
	})
	Define("host(inet) text", func(_ *Context, a value) (value, error) {
		return types.NewBytes(types.AppendAddress(nil, a.Inet().Addr())), nil
	})
	Define("abbrev(inet) text", func(c *Context, a value) (value, error) { return types.NewText(types.Inet.Text(c.Env, a)), nil })
	Define("abbrev(cidr) text", abbreviateCIDR)
	defineFor("inet cidr", "set_masklen(T, int4) T", setMaskLength)
	Define("inet_merge(inet, inet) cidr", inetMerge)
}

func sameFamily(a, b prefix) bool { return a.Addr().Is4() == b.Addr().Is4() }

func inetTest(test func(a, b prefix) bool) Fn2 {
	return func(_ *Context, a, b value) (value, error) { return types.NewBool(test(a.Inet(), b.Inet())), nil }
}

func inetMap(f func(prefix) prefix) Fn1 {
	return func(_ *Context, a value) (value, error) { return types.NewInet(f(a.Inet())), nil }
}

// withBytes makes an address from each byte of p's address and of its netmask.
func withBytes(p prefix, bits int, f func(address, mask byte) byte) prefix {
	raw := p.Addr().AsSlice()
	for i, mask := range net.CIDRMask(p.Bits(), p.Addr().BitLen()) {
		raw[i] = f(raw[i], mask)
	}
	address, _ := netip.AddrFromSlice(raw)
	return netip.PrefixFrom(address, bits)
}

func addressNumber(p prefix) *big.Int { return new(big.Int).SetBytes(p.Addr().AsSlice()) }

func resultOutOfRange() error {
	return pgerr.New(pgerr.NumericValueOutOfRange, "result is out of range")
}

// numberedAddress makes an address in the family of like.
func numberedAddress(n *big.Int, like prefix, bits int) (value, error) {
	if n.Sign() < 0 || n.BitLen() > like.Addr().BitLen() {
		return null, resultOutOfRange()
	}
	address, _ := netip.AddrFromSlice(n.FillBytes(like.Addr().AsSlice()))
	return types.NewInet(netip.PrefixFrom(address, bits)), nil
}

func mixedFamilies(verb string) error {
	return pgerr.New(pgerr.InvalidParameterValue, "cannot %s inet values of different sizes", verb)
}

func inetBitwise(verb string, apply func(z, x, y *big.Int) *big.Int) Fn2 {
	return func(_ *Context, left, right value) (value, error) {
		a, b := left.Inet(), right.Inet()
		if !sameFamily(a, b) {
			return null, mixedFamilies(verb)
		}
		return numberedAddress(apply(new(big.Int), addressNumber(a), addressNumber(b)), a, max(a.Bits(), b.Bits()))
	}
}

func inetOffset(apply func(z, x, y *big.Int) *big.Int) Fn2 {
	return func(_ *Context, a, n value) (value, error) {
		return numberedAddress(apply(new(big.Int), addressNumber(a.Inet()), big.NewInt(n.Int())), a.Inet(), a.Inet().Bits())
	}
}

func inetDistance(_ *Context, a, b value) (value, error) {
	if !sameFamily(a.Inet(), b.Inet()) {
		return null, mixedFamilies("subtract")
	}
	distance := new(big.Int).Sub(addressNumber(a.Inet()), addressNumber(b.Inet()))
	if !distance.IsInt64() {
		return null, resultOutOfRange()
	}
	return types.NewInt(distance.Int64()), nil
}

func setMaskLength(call *Call) Fn2 {
	return func(_ *Context, a, length value) (value, error) {
		address, bits := a.Inet().Addr(), int(length.Int())
		if bits == -1 {
			bits = address.BitLen()
		}
		if bits < 0 || bits > address.BitLen() {
			return null, pgerr.New(pgerr.InvalidParameterValue, "invalid mask length: %d", bits)
		}
		p := netip.PrefixFrom(address, bits)
		if call.Result == types.CIDR {
			p = p.Masked()
		}
		return types.NewInet(p), nil
	}
}

func inetMerge(_ *Context, left, right value) (value, error) {
	a, b := left.Inet(), right.Inet()
	if !sameFamily(a, b) {
		return null, pgerr.New(pgerr.InvalidParameterValue, "cannot merge addresses from different families")
	}
	shared := a.Addr().BitLen() - new(big.Int).Xor(addressNumber(a), addressNumber(b)).BitLen()
	return types.NewInet(netip.PrefixFrom(a.Addr(), min(shared, a.Bits(), b.Bits())).Masked()), nil
}

// abbreviateCIDR leaves out the groups that lie wholly outside the mask.
func abbreviateCIDR(c *Context, a value) (value, error) {
	p := a.Inet()
	address, _, _ := strings.Cut(types.CIDR.Text(c.Env, a), "/")
	switch groups := (p.Bits() + 15) / 16; {
	case p.Addr().Is4():
		address = strings.Join(strings.Split(address, ".")[:max((p.Bits()+7)/8, 1)], ".")
	case groups > 1 && groups < 8:
		// Filling the groups outside the mask keeps them from being taken for the run of zeros.
		raw := p.Addr().As16()
		copy(raw[2*groups:], bytes.Repeat([]byte{0xff}, len(raw)))
		address = strings.TrimSuffix(netip.AddrFrom16(raw).String(), strings.Repeat(":ffff", 8-groups))
		if strings.HasSuffix(address, ":") {
			address += ":"
		}
	}
	return types.NewText(address + "/" + strconv.Itoa(p.Bits())), nil
}
