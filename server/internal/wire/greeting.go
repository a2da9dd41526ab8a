package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

const (
	protocolVersion = 10
	// NonceSize is the length of the challenge that a password is scrambled with.
	NonceSize = 20
)

// Greeting is the server's first packet.
type Greeting struct {
	Version      string
	ID           uint32
	Nonce        []byte
	Capabilities Capabilities
	Collation    byte
	Status       uint16
	Plugin       string
}

// DecodeGreeting reads a greeting, or the [*Error] that a server sends in its place.
func DecodeGreeting(payload []byte) (Greeting, error) {
	if refusal := DecodeError(payload); refusal != nil {
		return Greeting{}, refusal
	}
	r := NewReader(payload)
	if version := r.Byte(); version != protocolVersion {
		return Greeting{}, fmt.Errorf("it speaks protocol %d and not MySQL's classic protocol", version)
	}
	g := Greeting{Version: r.Terminated(), ID: r.Uint32(), Nonce: bytes.Clone(r.Bytes(8))}
	r.Byte()
	g.Capabilities, g.Collation, g.Status = Capabilities(r.Uint16()), r.Byte(), r.Uint16()
	g.Capabilities |= Capabilities(r.Uint16()) << 16
	nonceSize := int(r.Byte())
	r.Bytes(6)
	if extended := r.Uint32(); !g.Capabilities.Has(NotMariaDB) {
		g.Capabilities |= Capabilities(extended) << 32
	}
	g.Nonce = append(g.Nonce, r.Bytes(max(nonceSize-1, NonceSize)-8)...)
	r.Byte()
	g.Plugin = r.LastTerminated()
	return g, r.Err()
}

// Encode returns the greeting as a message. The nonce must have [NonceSize] bytes.
func (g Greeting) Encode() Message {
	flags := binary.LittleEndian.AppendUint64(nil, uint64(g.Capabilities))
	m := appendTerminated(NewMessage(protocolVersion), g.Version)
	m = binary.LittleEndian.AppendUint32(m, g.ID)
	m = appendTerminated(m, string(g.Nonce[:8]))
	m = append(m, flags[0], flags[1], g.Collation)
	m = binary.LittleEndian.AppendUint16(m, g.Status)
	m = append(m, flags[2], flags[3], NonceSize+1, 0, 0, 0, 0, 0, 0)
	m = append(m, flags[4:]...)
	m = appendTerminated(m, string(g.Nonce[8:]))
	return appendTerminated(m, g.Plugin)
}

func appendTerminated(m Message, text string) Message { return append(append(m, text...), 0) }
