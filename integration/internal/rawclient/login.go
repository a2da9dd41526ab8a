package rawclient

import (
	"bufio"
	"cmp"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
)

// Capability flags that a test may add to the usual ones, or look for in a greeting.
const (
	FoundRows        = 1 << 1
	Compress         = 1 << 5
	LocalFiles       = 1 << 7
	IgnoreSpace      = 1 << 8
	SSL              = 1 << 11
	MultiStatements  = 1 << 16
	SessionTrack     = 1 << 23
	DeprecateEOF     = 1 << 24
	OptionalMetadata = 1 << 25
	CompressZstd     = 1 << 26
	QueryAttributes  = 1 << 27
	MultiFactor      = 1 << 28
)

const (
	connectWithDatabase = 1 << 3
	connectAttributes   = 1 << 20

	// Long passwords and flags, protocol 4.1, transactions, secure connection,
	// several results for both kinds of statement, and auth plugins.
	usualFlags = 1<<0 | 1<<2 | 1<<9 | 1<<13 | 1<<15 | 1<<17 | 1<<18 | 1<<19 | connectAttributes

	utf8mb4GeneralCI = 45
)

// Greeting is what a server says first.
type Greeting struct {
	Version  string
	ID       uint32
	Flags    uint32
	Scramble []byte
	Plugin   string
}

// Login says how to connect and log in.
type Login struct {
	User, Password, Database string

	Flags      uint32 // sent whether or not the server offers them
	Collation  uint16 // utf8mb4_general_ci if 0; only COM_CHANGE_USER carries the upper byte
	Plugin     string // the one to start with; the greeting's if empty
	Attributes []byte // the whole block, as from [Attributes]
	TLS        *tls.Config

	From    string // the loopback address to connect from
	Preface []byte // sent before the greeting is read, as a PROXY header is
}

// Attributes encodes connection attributes, given as name, value, name, value...
func Attributes(pairs ...string) []byte {
	var block []byte
	for _, text := range pairs {
		block = appendText(block, text)
	}
	return appendText(nil, string(block))
}

// Dial connects to host:port or a socket's path, and reads the greeting.
func Dial(addr string, login Login) (*Conn, error) {
	network, dialer := "tcp", net.Dialer{Timeout: patience}
	if strings.HasPrefix(addr, "/") {
		network = "unix"
	}
	if login.From != "" {
		dialer.LocalAddr = &net.TCPAddr{IP: net.ParseIP(login.From)}
	}
	socket, err := dialer.Dial(network, addr)
	if err != nil {
		return nil, err
	}
	c := &Conn{socket: socket, stream: socket, in: bufio.NewReader(socket), secure: network == "unix"}
	err = c.Write(login.Preface)
	if err == nil {
		err = c.readGreeting()
	}
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	return c, nil
}

// Connect dials and logs in.
func Connect(addr string, login Login) (*Conn, error) {
	c, err := Dial(addr, login)
	if err != nil {
		return nil, err
	}
	if err := c.Login(login); err != nil {
		_ = c.socket.Close()
		return nil, err
	}
	return c, nil
}

func (c *Conn) readGreeting() error {
	payload, err := c.readPayload()
	if err != nil {
		return err
	}
	f, g := fields{rest: payload}, &c.Greeting
	protocol := f.integer(1)
	g.Version, g.ID = f.word(), uint32(f.integer(4))
	firstPart := f.bytes(8)
	f.bytes(1)
	g.Flags = uint32(f.integer(2))
	f.bytes(3) // collation and status
	g.Flags |= uint32(f.integer(2)) << 16
	f.bytes(11) // the scramble's length, and a reserved field
	g.Scramble = slices.Concat(firstPart, []byte(f.word()))
	g.Plugin = f.word()
	if protocol != 10 || f.short || len(g.Scramble) != 20 {
		return fmt.Errorf("malformed greeting %q", payload)
	}
	c.scramble = g.Scramble
	return nil
}

// Login answers the greeting.
func (c *Conn) Login(login Login) error {
	response := c.Response(login)
	if login.TLS != nil {
		if c.Greeting.Flags&SSL == 0 {
			return errors.New("the server does not offer TLS")
		}
		if err := c.writePayload(response[:32]); err != nil {
			return err
		}
		secured := tls.Client(c.socket, login.TLS)
		c.stream, c.in, c.secure = secured, bufio.NewReader(secured), true
		if err := secured.Handshake(); err != nil {
			return err
		}
	}
	return c.Respond(response, login.Password)
}

// Response returns the answer to the greeting, for a test to alter and pass to [Conn.Respond].
func (c *Conn) Response(login Login) []byte {
	flags := usualFlags | login.Flags
	c.flags = flags & c.Greeting.Flags
	if login.Database != "" {
		flags |= connectWithDatabase
	}
	if login.TLS != nil {
		flags |= SSL
	}
	plugin := cmp.Or(login.Plugin, c.Greeting.Plugin)
	response := binary.LittleEndian.AppendUint32(nil, flags)
	response = binary.LittleEndian.AppendUint32(response, 1<<30)
	response = append(response, byte(cmp.Or(login.Collation, utf8mb4GeneralCI)))
	response = append(response, make([]byte, 23)...)
	response = appendText(appendWord(response, login.User), proof(plugin, login.Password, c.scramble))
	if login.Database != "" {
		response = appendWord(response, login.Database)
	}
	response = appendWord(response, plugin)
	if login.Attributes == nil {
		return append(response, 0)
	}
	return append(response, login.Attributes...)
}

// Respond sends an answer to the greeting, and goes on until the login is decided.
func (c *Conn) Respond(response []byte, password string) error {
	_ = c.writePayload(response) // a server that hangs up early says why
	return c.authenticate(password)
}

// ChangeUser logs in anew. Without attributes it sends no block at all, as some clients do.
func (c *Conn) ChangeUser(login Login) error {
	plugin := cmp.Or(login.Plugin, c.Greeting.Plugin)
	command := appendWord([]byte{ComChangeUser}, login.User)
	command = appendWord(appendText(command, proof(plugin, login.Password, c.Greeting.Scramble)), login.Database)
	command = binary.LittleEndian.AppendUint16(command, cmp.Or(login.Collation, utf8mb4GeneralCI))
	c.sequence = 0
	return c.Respond(append(appendWord(command, plugin), login.Attributes...), login.Password)
}
