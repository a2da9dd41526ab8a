package rawclient

import (
	"bufio"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"os"
	"time"
)

// MaxPayload is the most that one packet holds. A longer payload is split.
const MaxPayload = 0xFFFFFF

// patience bounds every read and write, so that a hang fails a test.
const patience = 30 * time.Second

// Conn is one connection. It is not safe for concurrent use.
type Conn struct {
	Greeting Greeting
	Switches int               // how often the server asked for another auth plugin
	Files    map[string]string // what LOAD DATA LOCAL may ask for

	// Piecemeal makes every byte a write of its own.
	Piecemeal bool

	// Transcript gets a line for each packet of a reply while Record is set. It
	// leaves out what differs by right: statement ids and the text of errors.
	Transcript []string
	Record     bool

	socket   net.Conn // below any TLS
	stream   net.Conn
	in       *bufio.Reader
	sequence byte
	flags    uint32
	secure   bool
	scramble []byte
	awaited  []awaited
	types    []byte // of the last result's columns, which a fetch does not repeat
}

// awaited is a command that has been sent and not yet answered.
type awaited struct{ code, sequence byte }

// Close says goodbye and closes the connection.
func (c *Conn) Close() {
	_ = c.Send(Command(ComQuit)) // the server may be gone
	_ = c.socket.Close()
}

// Vanish resets the connection without a word.
func (c *Conn) Vanish() {
	if tcp, ok := c.socket.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = c.socket.Close()
}

// LocalAddr returns the address that the server sees.
func (c *Conn) LocalAddr() string { return c.socket.LocalAddr().String() }

// Write sends bytes as they are.
func (c *Conn) Write(data []byte) error {
	_ = c.stream.SetWriteDeadline(time.Now().Add(patience))
	for ; c.Piecemeal && len(data) > 1; data = data[1:] {
		if _, err := c.stream.Write(data[:1]); err != nil {
			return err
		}
		time.Sleep(100 * time.Microsecond)
	}
	_, err := c.stream.Write(data)
	return err
}

// Await waits until there is something to read, and leaves it unread.
func (c *Conn) Await() error {
	_ = c.stream.SetReadDeadline(time.Now().Add(patience))
	_, err := c.in.Peek(1)
	return err
}

// Closed reads until the other side closes, and reports whether it did so with
// no last word but an error.
func (c *Conn) Closed() bool {
	_ = c.stream.SetReadDeadline(time.Now().Add(patience))
	rest, err := io.ReadAll(c.in)
	return !errors.Is(err, os.ErrDeadlineExceeded) && (len(rest) == 0 || len(rest) > 4 && rest[4] == 0xFF)
}

// Frame splits a payload into packets, numbered from sequence.
func Frame(sequence byte, payload []byte) []byte {
	framed := make([]byte, 0, len(payload)+4*packets(payload))
	for range packets(payload) {
		n := min(len(payload), MaxPayload)
		framed = append(append(framed, byte(n), byte(n>>8), byte(n>>16), sequence), payload[:n]...)
		payload = payload[n:]
		sequence++
	}
	return framed
}

func packets(payload []byte) int { return len(payload)/MaxPayload + 1 }

func (c *Conn) writePayload(payload []byte) error {
	framed := Frame(c.sequence, payload)
	c.sequence += byte(packets(payload))
	return c.Write(framed)
}

// ErrClosed is the error of a read that found the connection closed or reset.
var ErrClosed = errors.New("closed")

// readPayload returns the next payload, which is never empty. An error packet
// comes back as an *Error.
func (c *Conn) readPayload() ([]byte, error) {
	var payload []byte
	var misnumbered error
	for n := MaxPayload; n == MaxPayload; {
		var header [4]byte
		if err := c.readFull(header[:]); err != nil {
			return nil, err
		}
		if header[3] != c.sequence {
			misnumbered = fmt.Errorf("got packet number %d, want %d", header[3], c.sequence)
		}
		c.sequence = header[3] + 1
		n = int(header[0]) | int(header[1])<<8 | int(header[2])<<16
		payload = append(payload, make([]byte, n)...)
		if err := c.readFull(payload[len(payload)-n:]); err != nil {
			return nil, err
		}
	}
	switch {
	case len(payload) == 0:
		return nil, errors.New("got an empty packet")
	case payload[0] == 0xFF:
		sent := decodeError(payload)
		c.record(fmt.Appendf(nil, "error %d (%s)", sent.Number, sent.State))
		// A server that hangs up on an idle session numbers its last word 0.
		if misnumbered == nil || c.sequence == 1 {
			return nil, sent
		}
		return nil, fmt.Errorf("%w, with %q", misnumbered, sent.Message)
	}
	c.record(payload)
	return payload, misnumbered
}

func (c *Conn) readFull(into []byte) error {
	if c.in.Buffered() < len(into) {
		_ = c.stream.SetReadDeadline(time.Now().Add(patience))
	}
	_, err := io.ReadFull(c.in, into)
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return ErrClosed
	}
	return err
}

func (c *Conn) record(payload []byte) {
	switch {
	case !c.Record:
	case len(payload) > 200:
		c.Transcript = append(c.Transcript, fmt.Sprintf("%d bytes, CRC %08x", len(payload), crc32.ChecksumIEEE(payload)))
	default:
		c.Transcript = append(c.Transcript, fmt.Sprintf("%q", payload))
	}
}
