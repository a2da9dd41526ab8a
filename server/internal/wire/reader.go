package wire

import (
	"bytes"
	"errors"
)

// ErrMalformed says that a payload does not have the form of its kind.
var ErrMalformed = errors.New("the packet is malformed")

// Reader reads the fields of a payload. Past the end it returns zeros and
// remembers the failure, so a decoder checks once, with [Reader.Err].
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a reader at the start of the payload.
func NewReader(payload []byte) Reader { return Reader{rest: payload} }

// Err is [ErrMalformed] if any read has failed.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// Len is the number of bytes left.
func (r *Reader) Len() int { return len(r.rest) }

func (r *Reader) fail() { r.rest, r.failed = nil, true }

// Bytes reads n bytes.
func (r *Reader) Bytes(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.fail()
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

// Rest reads all that is left.
func (r *Reader) Rest() []byte { return r.Bytes(len(r.rest)) }

// Uint reads a little-endian integer of n bytes.
func (r *Reader) Uint(n int) (value uint64) {
	for i, b := range r.Bytes(n) {
		value |= uint64(b) << (8 * i)
	}
	return value
}

// Byte reads one byte.
func (r *Reader) Byte() byte { return byte(r.Uint(1)) }

// Uint16 reads two bytes.
func (r *Reader) Uint16() uint16 { return uint16(r.Uint(2)) }

// Uint32 reads four bytes.
func (r *Reader) Uint32() uint32 { return uint32(r.Uint(4)) }

// Accept consumes the next byte if it is b.
func (r *Reader) Accept(b byte) bool {
	found := len(r.rest) > 0 && r.rest[0] == b
	if found {
		r.rest = r.rest[1:]
	}
	return found
}

// LengthEncoded reads a length-encoded integer.
func (r *Reader) LengthEncoded() uint64 {
	switch first := r.Byte(); first {
	case 0xfc:
		return r.Uint(2)
	case 0xfd:
		return r.Uint(3)
	case 0xfe:
		return r.Uint(8)
	case 0xfb, 0xff:
		r.fail()
		return 0
	default:
		return uint64(first)
	}
}

// Counted reads a string that has a length-encoded length before it.
func (r *Reader) Counted() []byte {
	return r.Bytes(int(min(r.LengthEncoded(), 1<<31-1)))
}

// Terminated reads a string that ends with a zero byte.
func (r *Reader) Terminated() string {
	field := r.Bytes(bytes.IndexByte(r.rest, 0))
	r.Byte()
	return string(field)
}

// LastTerminated is Terminated for a field that may end with the payload instead.
func (r *Reader) LastTerminated() string {
	if bytes.IndexByte(r.rest, 0) < 0 {
		return string(r.Rest())
	}
	return r.Terminated()
}
