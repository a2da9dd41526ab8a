// Package relay forwards a command and its reply between a client and the
// upstream. It forwards bytes: it looks at each packet's header, and at the first
// bytes of the few packets that say where the reply ends.
package relay

import (
	"fmt"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// Form is the form of reply that a command has.
type Form uint8

// The forms.
const (
	None     Form = iota // no reply at all
	Single               // one packet
	Results              // any number of result sets and OKs
	Cursor               // like Results, but a result set may stop before its rows
	Rows                 // packets up to an EOF
	Prepared             // a statement's id, then its parameters and columns
)

// Outcome is what a reply told.
type Outcome struct {
	// Error is the number of the error that ended the reply, or 0.
	Error uint16
	// Status holds the server's status flags, if HasStatus.
	Status    uint16
	HasStatus bool
	// Statement is the id in a Prepared reply, and Parameters their number.
	Statement  uint32
	Parameters uint16
}

// Error is a broken exchange, after which neither connection can be used.
type Error struct {
	// Upstream says that the upstream failed, and not the client.
	Upstream bool
	// Clean says that the client has been sent whole packets only, and that its
	// connection's sequence is set for one more.
	Clean bool
	Err   error
}

func (f *Error) Error() string {
	if f.Upstream {
		return fmt.Sprintf("upstream: %v", f.Err)
	}
	return fmt.Sprintf("client: %v", f.Err)
}

func (f *Error) Unwrap() error { return f.Err }

// Exchange sends a command upstream and streams the reply to the client, with one
// write for each read. An error is a [*Error].
func Exchange(client, upstream *wire.Conn, command wire.Message, form Form, flags wire.Capabilities) (Outcome, error) {
	upstream.Sequence = 0
	if err := upstream.Write(command); err != nil {
		return Outcome{}, &Error{Upstream: true, Clean: form != None, Err: lastWords(upstream, err)}
	}
	if form == None {
		return Outcome{}, nil
	}
	upstream.WidenOnInput()
	defer upstream.Trim()

	s := scanner{form: form, deprecateEOF: flags.Has(wire.DeprecateEOF), sequence: client.Sequence}
	if form == Rows {
		s.state = inRows
	}
	for s.state != done {
		err := upstream.Fill()
		if err == nil {
			var n int
			if n, err = s.scan(upstream.Buffered()); n > 0 && err == nil {
				if _, err := client.Stream.Write(upstream.Buffered()[:n]); err != nil {
					return s.Outcome, &Error{Err: err}
				}
				upstream.Discard(n)
				client.Sequence = s.sequence
			}
		}
		if err != nil {
			return s.Outcome, &Error{Upstream: true, Clean: s.remaining == 0 && !s.continued, Err: err}
		}
		if s.state == wantsFile {
			if err := sendFile(client, upstream); err != nil {
				return s.Outcome, err
			}
			s.state, s.sequence = atStart, client.Sequence
		}
	}
	return s.Outcome, nil
}

// lastWords returns the error that the server sent before it closed the
// connection, as it does for a packet beyond its own limit.
func lastWords(upstream *wire.Conn, otherwise error) error {
	if upstream.Fill() == nil && len(upstream.Buffered()) > wire.HeaderSize {
		if refusal := wire.DecodeError(upstream.Buffered()[wire.HeaderSize:]); refusal != nil {
			return refusal
		}
	}
	return otherwise
}

// sendFile streams the contents of LOAD DATA LOCAL from the client, up to the
// empty packet that ends them. The numbering is checked, so that nothing in the
// stream can pass for a command.
func sendFile(client, upstream *wire.Conn) error {
	client.Widen()
	remaining, continued := 0, false
	for ended := false; !ended; {
		data, n := client.Buffered(), 0
		for !ended {
			skipped := min(remaining, len(data)-n)
			n, remaining = n+skipped, remaining-skipped
			if remaining > 0 || len(data)-n < wire.HeaderSize {
				break
			}
			if data[n+3] != client.Sequence {
				return &Error{Err: wire.ErrOutOfOrder}
			}
			client.Sequence++
			remaining = wire.PayloadLength(data[n:])
			n += wire.HeaderSize
			ended, continued = remaining == 0 && !continued, remaining == wire.MaxPayload
		}
		if n > 0 {
			if _, err := upstream.Stream.Write(data[:n]); err != nil {
				return &Error{Upstream: true, Err: err}
			}
			client.Discard(n)
		}
		if !ended {
			if err := client.Fill(); err != nil {
				return &Error{Err: err}
			}
		}
	}
	return nil
}
