package certproof

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
)

const (
	headerSize     = 4
	tlsRequestSize = 32
	maxLoginSize   = 64 << 10
	// tlsFlag is CLIENT_SSL, in the second byte of the capability flags.
	tlsFlag = 0x08
)

// Client adds TLS, verified by the password, to the connection of a driver that does not know the
// method. The driver must be set up for plain TCP, and send each packet of its login in one write.
// It gets the login's OK only if that holds the proof.
func Client(raw net.Conn, config *tls.Config, password string) net.Conn {
	return &conn{Conn: raw, config: config, password: password}
}

// conn sends the request for TLS on the driver's behalf, so the login's later packets are renumbered by one.
type conn struct {
	net.Conn // the socket, which also serves for deadlines and for Close
	config   *tls.Config
	password string

	nonce    []byte
	secured  *tls.Conn
	verifier *Verifier
	unread   []byte
}

func (c *conn) proven() bool { return c.verifier != nil && c.verifier.Proven() }

func (c *conn) Read(p []byte) (int, error) {
	var err error
	switch {
	case len(c.unread) > 0:
	case c.proven():
		return c.secured.Read(p)
	case c.verifier == nil:
		c.unread, err = c.readGreeting()
	default:
		c.unread, err = c.readAnswer()
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, err
}

func (c *conn) readGreeting() ([]byte, error) {
	if c.nonce != nil {
		return nil, errors.New("the driver reads before it has answered the greeting")
	}
	packet, err := readPacket(c.Conn)
	if err != nil || packet[headerSize] == errorHeader {
		return packet, err
	}
	// After the version: the id, 8 bytes of the nonce, a filler, the flags, 16 other bytes, and the nonce's rest.
	const firstPart, flags, secondPart, end = 4, 13, 31, 43
	_, fields, _ := bytes.Cut(packet[headerSize:], []byte{0})
	if len(fields) < end || fields[flags+1]&tlsFlag == 0 {
		return nil, fmt.Errorf("%w: it does not offer TLS", ErrUnproven)
	}
	c.nonce = slices.Concat(fields[firstPart:firstPart+8], fields[secondPart:end])
	return packet, nil
}

func (c *conn) readAnswer() ([]byte, error) {
	packet, err := readPacket(c.secured)
	if err != nil {
		return nil, err
	}
	if err := c.verifier.Observe(packet[headerSize:]); err != nil {
		return nil, err
	}
	packet[3]--
	return packet, nil
}

// readPacket returns a packet whose payload is not empty.
func readPacket(from io.Reader) ([]byte, error) {
	packet := make([]byte, headerSize)
	if _, err := io.ReadFull(from, packet); err != nil {
		return nil, err
	}
	length := int(packet[0]) | int(packet[1])<<8 | int(packet[2])<<16
	if length == 0 || length > maxLoginSize {
		return nil, fmt.Errorf("the server sent a packet of %d bytes during the login", length)
	}
	packet = slices.Grow(packet, length)[:headerSize+length]
	if _, err := io.ReadFull(from, packet[headerSize:]); err != nil {
		return nil, err
	}
	return packet, nil
}

func (c *conn) Write(p []byte) (int, error) {
	if c.proven() {
		return c.secured.Write(p)
	}
	if len(p) < headerSize || p[3] == 0 {
		return 0, fmt.Errorf("%w: a command may not be sent before the proof", ErrUnproven)
	}
	packet := bytes.Clone(p)
	if c.verifier == nil {
		if err := c.startTLS(packet); err != nil {
			return 0, err
		}
	}
	packet[3]++
	return c.secured.Write(packet)
}

// startTLS sets the flag for TLS in a login, and sends the login's start as the request for it.
func (c *conn) startTLS(login []byte) error {
	if c.nonce == nil || len(login) < headerSize+tlsRequestSize {
		return errors.New("the driver's first packet is no answer to a greeting")
	}
	login[headerSize+1] |= tlsFlag
	request := append([]byte{tlsRequestSize, 0, 0}, login[3:headerSize+tlsRequestSize]...)
	if _, err := c.Conn.Write(request); err != nil {
		return err
	}
	c.secured = tls.Client(c.Conn, c.config)
	if err := c.secured.Handshake(); err != nil {
		return fmt.Errorf("TLS: %w", err)
	}
	var err error
	c.verifier, err = NewVerifier(c.password, c.nonce, c.secured.ConnectionState().PeerCertificates[0].Raw)
	return err
}
