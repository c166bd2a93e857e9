package codec

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
)

// A Reader takes back what a Writer wrote. After the first failure every
// method returns zero values, so callers check Err or Finish once.
type Reader struct {
	data []byte
	pos  int
	err  error
}

// NewReader reads from data, which it does not copy.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Failf records a failure at the current offset, unless there is one already.
func (r *Reader) Failf(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("byte %d: %w", r.pos, fmt.Errorf(format, args...))
		r.pos = len(r.data)
	}
}

// Err returns the first failure.
func (r *Reader) Err() error { return r.err }

// More reports whether there is anything left to read.
func (r *Reader) More() bool { return r.pos < len(r.data) }

// Finish is Err, but also fails if bytes are left over.
func (r *Reader) Finish() error {
	if r.More() {
		r.Failf("%d bytes left over", len(r.data)-r.pos)
	}
	return r.err
}

// Raw returns the next n bytes, which alias the input, or nil on failure.
func (r *Reader) Raw(n int) []byte {
	if r.err != nil || n < 0 || n > len(r.data)-r.pos {
		r.Failf("cut short")
		return nil
	}
	r.pos += n
	return r.data[r.pos-n : r.pos : r.pos]
}

// Rest returns all the bytes left, which alias the input.
func (r *Reader) Rest() []byte { return r.Raw(len(r.data) - r.pos) }

// Fill reads len(dst) bytes into dst.
func (r *Reader) Fill(dst []byte) { copy(dst, r.Raw(len(dst))) }

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if !r.More() {
		r.Failf("cut short")
		return 0
	}
	r.pos++
	return r.data[r.pos-1]
}

// Bool reads a byte that must be 0 or 1.
func (r *Reader) Bool() bool {
	b := r.Byte()
	if b > 1 {
		r.Failf("%d is no boolean", b)
	}
	return b == 1
}

// Uint reads a varint.
func (r *Reader) Uint() uint64 {
	v, size := binary.Uvarint(r.data[r.pos:])
	if size <= 0 {
		r.Failf("cut short or broken number")
		return 0
	}
	r.pos += size
	return v
}

// Int reads a varint that fits an int on every platform.
func (r *Reader) Int() int {
	v := r.Uint()
	if v > math.MaxInt32 {
		r.Failf("number %d is too large", v)
		return 0
	}
	return int(v)
}

// Count reads the length of a list whose items each take a byte or more, so a
// false length cannot make the caller allocate more than the input's size.
func (r *Reader) Count() int {
	n := r.Int()
	if n > len(r.data)-r.pos {
		r.Failf("cut short: %d items do not fit in %d bytes", n, len(r.data)-r.pos)
		return 0
	}
	return n
}

// Bytes reads a length and that many bytes, which alias the input.
func (r *Reader) Bytes() []byte { return r.Raw(r.Int()) }

// String reads a length and that many bytes.
func (r *Reader) String() string { return string(r.Bytes()) }

// Prefix reads a prefix, which must have no host bits set.
func (r *Reader) Prefix() netip.Prefix {
	var addr [16]byte
	var p netip.Prefix
	if bits := int(r.Byte()); bits <= 32 {
		r.Fill(addr[:(bits+7)/8])
		p = netip.PrefixFrom(netip.AddrFrom4([4]byte(addr[:4])), bits)
	} else if bits -= ipv6Bias; bits >= 0 && bits <= 128 {
		r.Fill(addr[:(bits+7)/8])
		p = netip.PrefixFrom(netip.AddrFrom16(addr), bits)
	}
	if !p.IsValid() || p != p.Masked() {
		r.Failf("broken prefix")
	}
	if r.err != nil {
		return netip.Prefix{}
	}
	return p
}
