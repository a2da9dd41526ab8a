package server

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/certproof"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/socket"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// maxLoginPacket bounds what a client may send before it has logged in.
const maxLoginPacket = 64 << 10

// newNonce returns a challenge of printable bytes, which some clients rely on.
func newNonce() []byte { return []byte(rand.Text()[:wire.NonceSize]) }

// greet greets the client as the upstream would.
func (s *session) greet() (wire.Greeting, error) {
	g := s.generation
	if g.upstream.Greeting() == nil {
		s.raw.StepAside()
		_, err := g.allUsers()[0].ready()
		if g.upstream.Greeting() == nil {
			s.countLogin(loginUpstreamError)
			return wire.Greeting{}, fatal(upstreamSide, asClientError(err))
		}
	}
	greeting := *g.upstream.Greeting()
	greeting.ID, greeting.Nonce = s.id, newNonce()
	greeting.Capabilities = greeting.Capabilities&(wire.Mirrored|wire.NotMariaDB) | wire.LoginFlags | wire.Compression
	if g.TLS != nil {
		greeting.Capabilities |= wire.TLS
	}
	if greeting.Plugin != mysql.AUTH_CACHING_SHA2_PASSWORD {
		greeting.Plugin = mysql.AUTH_NATIVE_PASSWORD
	}
	s.plugin, s.greeted = greeting.Plugin, true
	return greeting, s.client.Write(greeting.Encode())
}

// handshake greets the client, and reads its login.
func (s *session) handshake() (wire.Login, []byte, error) {
	g := s.generation
	greeting, err := s.greet()
	if err != nil {
		return wire.Login{}, nil, err
	}

	m, err := s.client.Read(maxLoginPacket)
	secured := err == nil && g.TLS != nil && wire.IsTLSRequest(m.Payload())
	if secured {
		if err = s.startTLS(g.TLS); err == nil {
			m, err = s.client.Read(maxLoginPacket)
		}
	}
	if errors.Is(err, io.EOF) && len(s.client.Buffered()) == 0 {
		return wire.Login{}, nil, errQuit // a health check
	}
	if err != nil {
		return wire.Login{}, nil, readFailure(err, maxLoginPacket)
	}

	if g.isHealthLogin(m.Payload()) {
		return wire.Login{}, nil, s.answerHealthCheck(m.Payload())
	}
	login, err := wire.DecodeLogin(m.Payload(), greeting.Capabilities)
	switch _, local := s.raw.RemoteAddr().(*net.UnixAddr); {
	case err != nil:
		return login, nil, s.refuseLogin("", loginRefused, wire.Errorf(mysql.ER_HANDSHAKE_ERROR, "Bad handshake: %v", err))
	case g.RequireTLS && !secured && !local:
		return login, nil, s.refuseLogin("", loginRefused, wire.Errorf(errInsecureTransport, "scuta-dbproxy requires TLS; connect with TLS turned on"))
	}
	return login, greeting.Nonce, nil
}

// underTLS is a client's socket as TLS uses it.
type underTLS struct {
	*socket.Conn
	first []byte // read before TLS began
	// handshaking says that what is read takes a millisecond of arithmetic to answer.
	handshaking bool
}

func (c *underTLS) Read(p []byte) (n int, err error) {
	if len(c.first) == 0 {
		n, err = c.Conn.Read(p)
	} else {
		n = copy(p, c.first)
		c.first = c.first[n:]
	}
	if c.handshaking {
		c.StepAside()
	}
	return n, err
}

// securedLogin is what a session with TLS needs to prove its certificate.
type securedLogin struct {
	certificate []byte
	proof       string // for the OK of the login that is under way, if its plugin has one
}

func (s *session) startTLS(config *tls.Config) error {
	under := &underTLS{Conn: s.raw, first: slices.Clone(s.client.Buffered()), handshaking: true}
	defer func() { under.handshaking = false }()
	s.client.Discard(len(under.first))
	secured := tls.Server(under, config)
	s.stream.Conn = secured
	s.secured = &securedLogin{certificate: config.Certificates[0].Certificate[0]}
	// HandshakeContext would close the connection from another goroutine, which a socket.Conn forbids.
	stop := context.AfterFunc(s.proxy.cutOff, s.raw.Interrupt)
	defer stop()
	return secured.Handshake()
}

// withCertificateProof adds to a login's OK what MariaDB's clients verify a self-signed certificate by.
func (s *session) withCertificateProof(ok wire.Message) wire.Message {
	if s.secured == nil || s.secured.proof == "" {
		return ok
	}
	ok = wire.WithInfo(ok, s.secured.proof)
	s.secured.proof = ""
	return ok
}

// startCompression follows the first login's OK, and lasts through any later login.
// maxPacket bounds what a frame may inflate to.
func (s *session) startCompression(maxPacket func() int) {
	if s.flags&wire.Compression != 0 {
		s.client.Compress(s.flags, maxPacket, s.raw.StepAside)
	}
}

// provePassword returns which of the passwords the client knows, or "". The proxy knows them
// too, so it verifies either scramble directly and never needs one in the clear. A
// client that used another plugin, or had no nonce, is asked again with a new one.
func (s *session) provePassword(login *wire.Login, nonce []byte, passwords ...string) (string, error) {
	if !login.Capabilities.Has(wire.PluginAuth) {
		login.Plugin, nonce = mysql.AUTH_NATIVE_PASSWORD, s.firstNonce
	} else if nonce == nil || len(login.Auth) != proofSizes[login.Plugin] || len(login.Auth) == 0 {
		if proofSizes[login.Plugin] == 0 {
			login.Plugin = s.plugin
		}
		nonce = newNonce()
		if err := s.client.Write(wire.EncodeAuthSwitch(login.Plugin, nonce)); err != nil {
			return "", err
		}
		m, err := s.client.Read(maxLoginPacket)
		if err != nil {
			return "", readFailure(err, maxLoginPacket)
		}
		login.Auth = slices.Clone(m.Payload())
	}

	for _, password := range passwords {
		if password != "" && proves(login, nonce, []byte(password)) {
			if s.secured != nil && login.Plugin == mysql.AUTH_NATIVE_PASSWORD {
				s.secured.proof = certproof.Native(password, nonce, s.secured.certificate)
			}
			return password, nil
		}
	}
	return "", nil
}

func proves(login *wire.Login, nonce, password []byte) bool {
	matches := func(proof []byte) bool { return subtle.ConstantTimeCompare(proof, login.Auth) == 1 }
	if login.Plugin == mysql.AUTH_NATIVE_PASSWORD {
		return matches(mysql.CalcNativePassword(nonce, password))
	}
	// After a switch, PyMySQL takes the zero byte behind the nonce for a part of it.
	return matches(mysql.CalcCachingSha2Password(nonce, password)) ||
		matches(mysql.CalcCachingSha2Password(append(slices.Clone(nonce), 0), password))
}

var proofSizes = map[string]int{mysql.AUTH_NATIVE_PASSWORD: 20, mysql.AUTH_CACHING_SHA2_PASSWORD: 32}

// attributeClaims returns the values of the subsession attribute. A client that
// misspells its case has still made a claim.
func attributeClaims(login wire.Login, name string) (claims []string) {
	for _, attribute := range login.Attributes {
		if strings.EqualFold(strings.TrimSpace(attribute.Name), name) {
			claims = append(claims, attribute.Value)
		}
	}
	return claims
}
