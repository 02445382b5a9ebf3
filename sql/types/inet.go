package types

import (
	"net/netip"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
)

// The address families, as the binary form numbers them.
const (
	wireIPv4 = 2
	wireIPv6 = 3
)

// NewInet returns an inet or a cidr. The prefix keeps its host bits.
func NewInet(p netip.Prefix) Value {
	// With the network ahead of its length and the host last, byte order is PostgreSQL's order.
	b := append(make([]byte, 0, 34), wireFamily(p.Addr()))
	b = append(b, p.Masked().Addr().AsSlice()...)
	b = append(b, byte(p.Bits()))
	return NewBytes(append(b, p.Addr().AsSlice()...))
}

// Inet returns an inet or a cidr.
func (v Value) Inet() netip.Prefix {
	b := v.Bytes()
	addr, _ := netip.AddrFromSlice(b[len(b)/2+1:])
	return netip.PrefixFrom(addr, int(b[len(b)/2]))
}

func wireFamily(addr netip.Addr) byte {
	if addr.Is4() {
		return wireIPv4
	}
	return wireIPv6
}

func parseInet(t *Type, _ *Env, s string) (Value, error) {
	address, lengthText, hasLength := strings.Cut(s, "/")
	length := -1
	if hasLength {
		n, err := strconv.ParseUint(lengthText, 10, 8)
		if err != nil {
			return Null, invalidSyntax(t.SQLName, s)
		}
		length = int(n)
	}
	var p netip.Prefix
	if !strings.Contains(address, ":") {
		p = parseIPv4(address, length, t == CIDR)
	} else if addr, err := netip.ParseAddr(address); err == nil && addr.Zone() == "" {
		if !hasLength {
			length = 128
		}
		p = netip.PrefixFrom(addr, length)
	}
	if !p.IsValid() {
		return Null, invalidSyntax(t.SQLName, s)
	}
	if t == CIDR && p != p.Masked() {
		return Null, pgerr.New(pgerr.InvalidTextRepresentation, `invalid cidr value: "%s"`, s).
			WithDetail("Value has bits set to right of mask.")
	}
	return NewInet(p), nil
}

// parseIPv4 allows trailing octets to be left out. A length of -1 means that none was written.
func parseIPv4(s string, length int, network bool) netip.Prefix {
	var octets [4]byte
	count := 0
	if !network {
		s = strings.TrimSuffix(s, ".")
	}
	for part := range strings.SplitSeq(s, ".") {
		n, err := strconv.ParseUint(part, 10, 8)
		if err != nil || count == len(octets) {
			return netip.Prefix{}
		}
		octets[count] = byte(n)
		count++
	}
	switch {
	case network && length < 0:
		length = classfulLength(octets[0], count)
	case length < 0 && count == len(octets):
		length = 32
	case !network && length/8 > count:
		return netip.Prefix{}
	}
	return netip.PrefixFrom(netip.AddrFrom4(octets), length)
}

// classfulLength is the length of a network that was written without one.
func classfulLength(first byte, octets int) int {
	length := 8
	switch {
	case first >= 240:
		length = 32
	case first == 224 && octets == 1:
		return 4
	case first >= 224:
	case first >= 192:
		length = 24
	case first >= 128:
		length = 16
	}
	return max(length, 8*octets)
}

// AppendAddress appends an address without its length, as host() prints it.
func AppendAddress(dst []byte, addr netip.Addr) []byte {
	if b := addr.As16(); addr.Is6() && [12]byte(b[:12]) == [12]byte{} && (b[12] != 0 || b[13] != 0) {
		return netip.AddrFrom4([4]byte(b[12:])).AppendTo(append(dst, "::"...))
	}
	return addr.AppendTo(dst)
}

func formatInet(t *Type, dst []byte, _ *Env, v Value) []byte {
	p := v.Inet()
	dst = AppendAddress(dst, p.Addr())
	if t == Inet && p.IsSingleIP() {
		return dst
	}
	return strconv.AppendInt(append(dst, '/'), int64(p.Bits()), 10)
}

func receiveInet(t *Type, _ *Env, r *wireReader) (Value, error) {
	family, length := byte(r.unsigned(1)), int(r.unsigned(1))
	r.take(1) // whether it is a cidr, which the type already says
	addr, ok := netip.AddrFromSlice(r.take(int(r.unsigned(1))))
	p := netip.PrefixFrom(addr, length)
	switch {
	case family != wireIPv4 && family != wireIPv6:
		return Null, invalidBinary(`invalid address family in external "%s" value`, t.Name)
	case !ok || family != wireFamily(addr):
		return Null, invalidBinary(`invalid length in external "%s" value`, t.Name)
	case !p.IsValid():
		return Null, invalidBinary(`invalid bits in external "%s" value`, t.Name)
	case t == CIDR && p != p.Masked():
		return Null, invalidBinary(`invalid external "cidr" value`).WithDetail("Value has bits set to right of mask.")
	}
	return NewInet(p), nil
}

func sendInet(t *Type, dst []byte, _ *Env, v Value) []byte {
	p := v.Inet()
	dst = append(dst, wireFamily(p.Addr()), byte(p.Bits()), byte(NewBool(t == CIDR).n), byte(p.Addr().BitLen()/8))
	return append(dst, p.Addr().AsSlice()...)
}
