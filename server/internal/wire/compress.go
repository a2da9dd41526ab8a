package wire

import (
	"fmt"

	"github.com/go-mysql-org/go-mysql/mysql"
)

const (
	// frameHeaderSize is that of the header of the compressed protocol: the length of the frame's body,
	// a sequence number, and the length that the body inflates to, or 0 if it is not compressed.
	frameHeaderSize = 7
	// minCompressed is the least that is worth compressing.
	minCompressed = 128
)

// FrameError is a frame of the compressed protocol that is refused. Nothing after it can be read.
type FrameError struct {
	// Tell is the error for the peer.
	Tell *Error
}

func (e *FrameError) Error() string { return e.Tell.Message }

// compressed is a stream of packets that travel in frames. Between commands it holds one small buffer.
//
// Frames have sequence numbers of their own, and those are what a server checks. Clients number the
// packets inside in several ways, so each gets the number that it would have without compression.
// In the other direction the packets are numbered as a server does it: on from the last frame received.
type compressed struct {
	packets *Conn // reads and writes this stream
	frames  Conn  // buffers the stream below
	codec   codec
	limit   func() int
	// beforeLongWork is called before a large frame is opened.
	beforeLongWork func()

	nextFrame uint8

	in       packetCursor
	unread   []byte // of the last frame's contents
	borrowed *[sharedBufferSize]byte

	out        packetCursor
	nextPacket uint8
}

// Compress switches to the compressed protocol that the flags name, which must be one at least.
// limit returns the size of the largest message, and a frame that is much larger is refused unread.
//
// From then on Sequence must be set before a packet's first byte is read, even by [Conn.Fill].
func (c *Conn) Compress(flags Capabilities, limit func() int, beforeLongWork func()) {
	stream := &compressed{packets: c, frames: *c, codec: zstdCodec{}, limit: limit, beforeLongWork: beforeLongWork}
	if flags.Has(Zlib) { // which a server prefers too
		stream.codec = zlibCodec{}
	}
	*c = *NewConn(stream)
}

// WriteUnasked sends packets that answer no command, with the numbers that they have.
func (c *Conn) WriteUnasked(packets []byte) error {
	stream, isCompressed := c.Stream.(*compressed)
	if isCompressed && len(packets) >= HeaderSize {
		stream.nextFrame, stream.nextPacket = packets[3], packets[3]
	}
	_, err := c.Stream.Write(packets)
	return err
}

// Read returns no more than the rest of one packet. It reads from the stream below at most once, and
// returns 0 while a frame is incomplete. So the caller learns when a command begins, and a deadline loses nothing.
func (c *compressed) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		if err := c.receive(); err != nil {
			return 0, err
		}
	}
	n := copy(p, c.unread[:c.in.span(c.unread, len(p))])
	c.in.advance(p[:n], c.packets.Sequence)
	c.unread = c.unread[n:]
	if len(c.unread) == 0 {
		c.release()
	}
	return n, nil
}

func (c *compressed) release() {
	c.unread = nil
	if c.borrowed != nil {
		sharedBuffers.Put(c.borrowed)
		c.borrowed = nil
	}
}

// receive opens the next frame, if all of it has arrived after one more read.
func (c *compressed) receive() error {
	size, err := c.frameSize()
	if err == nil && len(c.frames.Buffered()) < size {
		c.frames.makeRoom(size)
		if err := c.frames.Fill(); err != nil {
			return err
		}
		size, err = c.frameSize()
	}
	if err != nil || len(c.frames.Buffered()) < size {
		return err
	}
	err = c.open(c.frames.Buffered()[:size])
	c.frames.Discard(size)
	c.frames.Trim()
	return err
}

// frameSize judges the next frame by its header, and returns how many bytes must be buffered to go on.
func (c *compressed) frameSize() (int, error) {
	header := c.frames.Buffered()
	if len(header) < frameHeaderSize {
		return frameHeaderSize, nil
	}
	length, sequence, inflated := PayloadLength(header), header[3], PayloadLength(header[4:])
	startsCommand := sequence == 0 && c.packets.Sequence == 0 && c.in.atStart()
	var refusal *Error
	switch limit := c.limit(); {
	case max(length, inflated) > limit+sharedBufferSize: // a frame also holds headers, and may hold several packets
		refusal = Errorf(mysql.ER_NET_PACKET_TOO_LARGE, "Got a compressed packet bigger than scuta-dbproxy's limit of %d bytes", limit)
	case sequence != c.nextFrame && !startsCommand:
		refusal = Errorf(mysql.ER_NET_PACKETS_OUT_OF_ORDER, "Got compressed packets out of order")
	default:
		return frameHeaderSize + length, nil
	}
	c.nextFrame, c.nextPacket = sequence+1, sequence+1
	return 0, &FrameError{refusal}
}

// open makes a frame's contents readable. They are checked whole, before any of them is acted on.
func (c *compressed) open(frame []byte) error {
	c.nextFrame, c.nextPacket = frame[3]+1, frame[3]+1
	body, inflated := frame[frameHeaderSize:], PayloadLength(frame[4:])
	size := inflated
	if inflated == 0 {
		size = len(body)
	}
	if size <= sharedBufferSize {
		c.borrowed = sharedBuffers.Get().(*[sharedBufferSize]byte)
		c.unread = c.borrowed[:size:size]
	} else {
		c.beforeLongWork()
		c.unread = make([]byte, size)
	}
	if inflated == 0 {
		copy(c.unread, body)
		return nil
	}
	if err := c.codec.inflate(c.unread, body); err != nil {
		c.release()
		return &FrameError{&Error{mysql.ER_NET_UNCOMPRESS_ERROR, fmt.Sprintf("Couldn't uncompress communication packet: %v", err)}}
	}
	return nil
}

// Write sends all of p at once, in as many frames as it takes.
func (c *compressed) Write(p []byte) (int, error) {
	plain := sharedBuffers.Get().(*[sharedBufferSize]byte)
	defer sharedBuffers.Put(plain)
	packed := sharedBuffers.Get().(*[sharedBufferSize]byte)
	defer sharedBuffers.Put(packed)

	const slack = 1 << 10 // for the header, and for contents that grow when compressed
	for sent := 0; sent < len(p); {
		n := copy(plain[:sharedBufferSize-slack], p[sent:])
		c.renumber(plain[:n])
		if _, err := c.frames.Stream.Write(c.seal(packed[:frameHeaderSize], plain[:n])); err != nil {
			return sent, err
		}
		sent += n
	}
	return len(p), nil
}

func (c *compressed) renumber(data []byte) {
	for len(data) > 0 {
		n := c.out.span(data, len(data))
		if c.out.advance(data[:n], c.nextPacket) {
			c.nextPacket++
		}
		data = data[n:]
	}
}

// seal appends the contents to the room for a header, and fills that in.
func (c *compressed) seal(header, contents []byte) []byte {
	frame, inflated := header, len(contents)
	if len(contents) >= minCompressed {
		frame = c.codec.deflate(header, contents)
	}
	if len(contents) < minCompressed || len(frame)-frameHeaderSize >= len(contents) {
		frame = append(frame[:frameHeaderSize], contents...)
		inflated = 0
	}
	putLength(frame, len(frame)-frameHeaderSize)
	frame[3] = c.nextFrame
	putLength(frame[4:], inflated)
	c.nextFrame++
	return frame
}

// packetCursor follows the packets in a stream that is cut at any places.
type packetCursor struct {
	seen   int // bytes of the current packet, with its header
	length int // of its payload, as far as the header has been seen
}

func (c *packetCursor) atStart() bool { return c.seen == 0 }

// lengthWith returns the payload's length, given the bytes that come next.
func (c *packetCursor) lengthWith(data []byte) int {
	length := c.length
	for i := 0; i < len(data) && c.seen+i < HeaderSize-1; i++ {
		length |= int(data[i]) << (8 * (c.seen + i))
	}
	return length
}

// span returns how many of the next bytes belong to the current packet, up to a limit.
func (c *packetCursor) span(data []byte, limit int) int {
	return min(len(data), limit, HeaderSize+c.lengthWith(data)-c.seen)
}

// advance moves over a span. If that holds the packet's sequence number, it replaces the number and reports true.
func (c *packetCursor) advance(span []byte, sequence uint8) bool {
	at := HeaderSize - 1 - c.seen
	numbered := 0 <= at && at < len(span)
	if numbered {
		span[at] = sequence
	}
	c.length = c.lengthWith(span)
	c.seen += len(span)
	if c.seen == HeaderSize+c.length {
		*c = packetCursor{}
	}
	return numbered
}
