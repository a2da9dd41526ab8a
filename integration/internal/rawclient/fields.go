package rawclient

import (
	"bytes"
	"encoding/binary"
)

// fields reads a payload. Past its end it gives zeros, and sets short.
type fields struct {
	rest  []byte
	short bool
}

func (f *fields) bytes(n int) []byte {
	if n < 0 || n > len(f.rest) {
		f.rest, f.short = nil, true
		return nil
	}
	taken := f.rest[:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *fields) integer(size int) int {
	var whole [8]byte
	copy(whole[:], f.bytes(size))
	return int(binary.LittleEndian.Uint64(whole[:]))
}

// length reads a length-encoded integer.
func (f *fields) length() int {
	switch first := f.integer(1); first {
	case 0xFC:
		return f.integer(2)
	case 0xFD:
		return f.integer(3)
	case 0xFE:
		return f.integer(8)
	default:
		return first
	}
}

// text reads a length-encoded string.
func (f *fields) text() string { return string(f.bytes(f.length())) }

// word reads a string that ends in NUL.
func (f *fields) word() string {
	word, rest, _ := bytes.Cut(f.rest, []byte{0})
	f.rest = rest
	return string(word)
}

func appendText(to []byte, text string) []byte {
	switch n := len(text); {
	case n < 0xFB:
		to = append(to, byte(n))
	case n <= 0xFFFF:
		to = append(to, 0xFC, byte(n), byte(n>>8))
	case n <= 0xFFFFFF:
		to = append(to, 0xFD, byte(n), byte(n>>8), byte(n>>16))
	default:
		to = binary.LittleEndian.AppendUint64(append(to, 0xFE), uint64(n))
	}
	return append(to, text...)
}

func appendWord(to []byte, word string) []byte { return append(append(to, word...), 0) }
