package wire

import (
	"errors"
	"io"
	"sync"
)

const (
	// HeaderSize is the size of a packet's header: three bytes of length and one of sequence.
	HeaderSize = 4
	// MaxPayload is the largest payload of one packet. A packet of this size is
	// continued by the next, which may be empty.
	MaxPayload = 1<<24 - 1

	ownBufferSize    = 1 << 10
	sharedBufferSize = 64 << 10
)

// The ways in which a peer can break the framing.
var (
	ErrTooLarge   = errors.New("the packet is larger than the limit")
	ErrOutOfOrder = errors.New("packets are out of order")
)

// Message is a payload of any size, with room for a header before it, so that
// it can be sent on without being copied.
type Message []byte

// NewMessage returns a message to append a payload to.
func NewMessage(payload ...byte) Message {
	return append(make(Message, HeaderSize, 128), payload...)
}

// Payload returns the message without the room for its header.
func (m Message) Payload() []byte { return m[HeaderSize:] }

// PayloadLength reads the length in a header.
func PayloadLength(header []byte) int {
	return int(header[0]) | int(header[1])<<8 | int(header[2])<<16
}

var sharedBuffers = sync.Pool{New: func() any { return new([sharedBufferSize]byte) }}

// Conn reads and writes packets. It owns a small buffer, and borrows a larger one
// only until [Conn.Trim], so an idle connection holds little memory.
type Conn struct {
	Stream io.ReadWriter
	// Sequence is the number of the next packet, in either direction.
	Sequence uint8

	buf      []byte
	from, to int // the bytes that have been read and not yet consumed
	own      []byte
	shared   *[sharedBufferSize]byte
}

// NewConn returns a connection on the stream.
func NewConn(stream io.ReadWriter) *Conn {
	own := make([]byte, ownBufferSize)
	return &Conn{Stream: stream, buf: own, own: own}
}

// Buffered returns the bytes that have been read and not yet consumed.
func (c *Conn) Buffered() []byte { return c.buf[c.from:c.to] }

// Discard consumes buffered bytes.
func (c *Conn) Discard(n int) { c.from += n }

// Widen borrows a buffer that is large enough to relay from at full speed.
func (c *Conn) Widen() {
	if len(c.buf) < sharedBufferSize {
		c.shared = sharedBuffers.Get().(*[sharedBufferSize]byte)
		c.moveTo(c.shared[:])
	}
}

// WidenOnInput is Widen for a connection that is about to wait. If its stream can, it waits first.
// Few buffers then serve many connections, and stay in the processor's cache.
func (c *Conn) WidenOnInput() {
	if stream, ok := c.Stream.(interface{ AwaitInput() }); ok {
		stream.AwaitInput()
	}
	c.Widen()
}

// Trim gives back all memory but the connection's own, which ends the life of the last message.
func (c *Conn) Trim() {
	if len(c.buf) > len(c.own) && c.to-c.from <= len(c.own) {
		c.moveTo(c.own)
		if c.shared != nil {
			sharedBuffers.Put(c.shared)
			c.shared = nil
		}
	}
}

func (c *Conn) moveTo(buf []byte) {
	c.to = copy(buf, c.Buffered())
	c.from, c.buf = 0, buf
}

// Fill reads from the stream once. There must be room in the buffer.
func (c *Conn) Fill() error {
	if c.from > 0 {
		c.moveTo(c.buf)
	}
	n, err := c.Stream.Read(c.buf[c.to:])
	if c.to += n; n > 0 {
		return nil
	}
	return err
}

// buffer reads until n bytes are buffered.
func (c *Conn) buffer(n int) error {
	for c.to-c.from < n {
		c.makeRoom(n)
		if err := c.Fill(); err != nil {
			return err
		}
	}
	return nil
}

// makeRoom grows a full buffer on its way to n bytes. It grows only as bytes arrive,
// so a header that promises much costs nothing.
func (c *Conn) makeRoom(n int) {
	switch {
	case c.to-c.from < len(c.buf):
	case len(c.buf) < sharedBufferSize:
		c.Widen()
	default:
		c.moveTo(make([]byte, min(4*len(c.buf), n+ownBufferSize)))
	}
}

// Read returns the next message, joining continued packets. The message is valid
// until the next call of any method that reads or trims.
func (c *Conn) Read(limit int) (Message, error) {
	size := 0 // of the payload so far
	for header := 0; ; header = HeaderSize + size {
		if err := c.buffer(header + HeaderSize); err != nil {
			return nil, err
		}
		at := c.Buffered()[header:]
		length, sequence, expected := PayloadLength(at), at[3], c.Sequence
		c.Sequence = sequence + 1
		if size += length; size > limit {
			return nil, ErrTooLarge
		}
		if sequence != expected {
			return nil, ErrOutOfOrder
		}
		if header > 0 { // close the gap that a continuation's header leaves
			copy(at, at[HeaderSize:])
			c.to -= HeaderSize
		}
		if err := c.buffer(HeaderSize + size); err != nil {
			return nil, err
		}
		if length < MaxPayload {
			end := c.from + HeaderSize + size
			message := Message(c.buf[c.from:end:end])
			c.from = end
			return message, nil
		}
	}
}

// Write sends a message, in as many packets as it takes.
func (c *Conn) Write(m Message) error {
	for {
		length := min(len(m)-HeaderSize, MaxPayload)
		// The header of a continuation borrows the end of the packet before.
		borrowed := [HeaderSize]byte(m)
		c.putHeader(m, length)
		_, err := c.Stream.Write(m[:HeaderSize+length])
		copy(m, borrowed[:])
		if err != nil || length < MaxPayload {
			return err
		}
		m = m[length:]
	}
}

// WriteAll sends several small messages in one write.
func (c *Conn) WriteAll(messages ...Message) error { return c.writeBatch(messages, false) }

// WriteCommands sends several small commands in one write. The reply to each starts at sequence 1.
func (c *Conn) WriteCommands(commands ...Message) error { return c.writeBatch(commands, true) }

func (c *Conn) writeBatch(messages []Message, commands bool) error {
	var batch []byte
	for _, m := range messages {
		if commands {
			c.Sequence = 0
		}
		c.putHeader(m, len(m)-HeaderSize)
		batch = append(batch, m...)
	}
	_, err := c.Stream.Write(batch)
	return err
}

func (c *Conn) putHeader(header []byte, length int) {
	putLength(header, length)
	header[3] = c.Sequence
	c.Sequence++
}

func putLength(header []byte, length int) {
	header[0], header[1], header[2] = byte(length), byte(length>>8), byte(length>>16)
}
