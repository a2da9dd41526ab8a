package server

import (
	"bytes"
	"fmt"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// earlyLoginWait is how long a connection that cannot be greeted has to show that it is a health check.
const earlyLoginWait = 100 * time.Millisecond

// whyNotReady returns "" while the proxy wants new clients.
func (p *proxy) whyNotReady() string {
	switch {
	case p.draining.Load():
		return "shutting down"
	case !p.upstreamUp.Load():
		return "the upstream is not ready; the log says why"
	default:
		return ""
	}
}

// checkHealthUser fails if the health user's name is also a login of the ring file.
func (g *generation) checkHealthUser() error {
	withoutClaim, _ := g.splitLogin(g.HealthUser)
	for _, name := range g.policy.Users() {
		if name == g.HealthUser || name == withoutClaim {
			return fmt.Errorf("--health-user %s is a login of user %s in %s; choose a name that is not in the ring file", g.HealthUser, name, g.Rings)
		}
	}
	return nil
}

// isHealthLogin reports whether an answer to the greeting names the health user and has no password.
func (g *generation) isHealthLogin(payload []byte) bool {
	if g.HealthUser == "" {
		return false
	}
	name, proof, err := readCredentials(payload)
	return err == nil && name == g.HealthUser && len(bytes.TrimSuffix(proof, []byte{0})) == 0
}

// readCredentials also reads the login of before MySQL 4.1, which only health checks may use.
func readCredentials(payload []byte) (name string, proof []byte, err error) {
	if isProtocol41(payload) {
		login, err := wire.DecodeLogin(payload, wire.LoginFlags)
		return login.User, login.Auth, err
	}
	r := wire.NewReader(payload)
	r.Bytes(5) // the flags, and the client's own packet limit
	name = r.Terminated()
	proof = r.Rest()
	return name, proof, r.Err()
}

func isProtocol41(login []byte) bool {
	r := wire.NewReader(login)
	return wire.Capabilities(r.Uint16()).Has(wire.Protocol41)
}

func notReadyError(reason string) *wire.Error {
	return wire.Errorf(mysql.ER_UNKNOWN_ERROR, "scuta-dbproxy is not ready: %s", reason)
}

// answerHealthCheck tells the health user whether the proxy is ready, at its login and at each
// ping, until the login timeout. The connection never becomes a session, and however it ends,
// that is neither counted nor logged.
func (s *session) answerHealthCheck(login []byte) error {
	encode := (*wire.Error).Encode
	if !isProtocol41(login) {
		encode = (*wire.Error).EncodeAsGreeting // which has no SQLSTATE either
	}
	answer := s.readinessAnswer(encode)
	for first := true; s.client.Write(answer) == nil && wire.DecodeError(answer.Payload()) == nil; first = false {
		if first && isProtocol41(login) {
			r := wire.NewReader(login)
			s.flags = wire.Capabilities(r.Uint32())
			s.startCompression(func() int { return maxLoginPacket }) // anyone can be the health user
		}
		s.client.Sequence = 0
		command, err := s.client.Read(maxLoginPacket)
		switch {
		case err != nil, bytes.Equal(command.Payload(), []byte{mysql.COM_QUIT}):
			return errQuit
		case bytes.Equal(command.Payload(), []byte{mysql.COM_PING}):
			answer = s.readinessAnswer(encode)
		default:
			answer = encode(wire.Errorf(mysql.ER_SPECIFIC_ACCESS_DENIED_ERROR, "Access denied: the health user can only log in and ping"))
		}
	}
	return errQuit
}

func (s *session) readinessAnswer(encode func(*wire.Error) wire.Message) wire.Message {
	if reason := s.proxy.whyNotReady(); reason != "" {
		return encode(notReadyError(reason))
	}
	return wire.EncodeOK(mysql.SERVER_STATUS_AUTOCOMMIT)
}

// refuseEarlyHealthCheck keeps health checks out of the log while the upstream has never
// answered, so that there is no greeting to give. HAProxy sends its login without waiting for one.
func (s *session) refuseEarlyHealthCheck() error {
	g := s.generation
	if g.HealthUser == "" || g.upstream.Greeting() != nil {
		return nil
	}
	_ = s.raw.SetReadDeadline(time.Now().Add(earlyLoginWait))
	_ = s.client.Fill() // an ordinary client says nothing
	_ = s.raw.SetReadDeadline(time.Now().Add(g.LoginTimeout))

	r := wire.NewReader(s.client.Buffered())
	size := r.Uint(3)
	r.Byte() // the sequence number
	if !g.isHealthLogin(r.Bytes(int(size))) {
		return nil
	}
	s.sendFinalError(notReadyError("the upstream has not answered yet; the log says why"))
	return errQuit
}
