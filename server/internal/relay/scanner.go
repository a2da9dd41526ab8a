package relay

import (
	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// headSize is how much of a payload is needed to tell what it is.
const headSize = 24

type state uint8

const (
	atStart      state = iota // of the reply, or of its next result
	inColumns                 // the definitions of a result set's columns
	atColumnsEnd              // the EOF after them
	inRows
	inCounted // a known number of packets, and then the end
	wantsFile
	done
)

// scanner finds the end of a reply in a stream of bytes.
type scanner struct {
	Outcome
	form         Form
	deprecateEOF bool

	state     state
	count     uint64 // of the packets left in this state
	remaining int    // bytes of the current packet that have not been seen
	continued bool   // the next packet continues the current one
	sequence  uint8  // of the next packet
	after     state  // the state that takes over when the current message ends
	pending   bool
}

// scan returns how many bytes of data belong to the reply and may be forwarded.
// It stops early at a packet whose start has not all arrived.
func (s *scanner) scan(data []byte) (n int, err error) {
	for {
		skipped := min(s.remaining, len(data)-n)
		n, s.remaining = n+skipped, s.remaining-skipped
		if s.remaining > 0 {
			return n, nil
		}
		if s.pending && !s.continued {
			if s.state, s.pending = s.after, false; s.state >= wantsFile {
				return n, nil
			}
		}
		rest := data[n:]
		if len(rest) < wire.HeaderSize {
			return n, nil
		}
		length := wire.PayloadLength(rest)
		headEnd := wire.HeaderSize + min(length, headSize)
		if len(rest) < headEnd {
			return n, nil
		}

		head := rest[wire.HeaderSize:headEnd]
		isRow := s.state == inRows && length > 0 && head[0] < mysql.EOF_HEADER // the bulk of all traffic
		if !isRow && !s.continued {
			if s.after, err = s.next(head, length); err != nil {
				s.continued = true // nothing more can be said to the client
				return n, err
			}
			s.pending = true
		}
		s.sequence, s.continued, s.remaining = rest[3]+1, length == wire.MaxPayload, wire.HeaderSize+length
	}
}

// next returns the state after a message, given its start and its first packet's length.
func (s *scanner) next(head []byte, length int) (state, error) {
	r := wire.NewReader(head)
	switch {
	case r.Accept(mysql.ERR_HEADER):
		s.Error = r.Uint16()
		return done, r.Err()
	case s.state == atStart:
		return s.first(head)
	case s.state == inColumns || s.state == inCounted:
		return s.countDown(), nil
	case !r.Accept(mysql.EOF_HEADER) || length == wire.MaxPayload:
		if s.state == atColumnsEnd {
			return done, wire.ErrMalformed
		}
		return inRows, nil // a row, which starts with 0xFE if its first value has 16 MiB or more
	}
	return s.afterEOF(head)
}

// afterEOF returns the state after the packet that ends columns or rows.
func (s *scanner) afterEOF(head []byte) (state, error) {
	status := wire.EOFStatus
	if s.deprecateEOF {
		status = wire.OKStatus
	}
	// After a procedure's OUT parameters an OK follows, though MySQL's last EOF does not say so.
	outParameters := s.state == inRows && s.HasStatus && !s.deprecateEOF && s.Status&mysql.SERVER_PS_OUT_PARAMS != 0
	following, err := s.finish(status(head))
	switch {
	case s.state == atColumnsEnd && (s.form != Cursor || s.Status&mysql.SERVER_STATUS_CURSOR_EXISTS == 0):
		following = inRows
	case outParameters:
		following = atStart
	}
	return following, err
}

func (s *scanner) first(head []byte) (state, error) {
	r := wire.NewReader(head)
	switch {
	case s.form == Prepared:
		r.Byte()
		s.Statement = r.Uint32()
		columns := r.Uint16()
		s.Parameters = r.Uint16()
		for _, n := range [...]uint16{columns, s.Parameters} {
			s.count += uint64(n)
			if n > 0 && !s.deprecateEOF {
				s.count++
			}
		}
		if s.count == 0 {
			return done, r.Err()
		}
		return inCounted, r.Err()
	case r.Accept(mysql.OK_HEADER):
		return s.finish(wire.OKStatus(head))
	case s.form == Single:
		return done, nil
	case r.Accept(mysql.LocalInFile_HEADER):
		return wantsFile, nil
	}
	if s.count = r.LengthEncoded(); s.count == 0 {
		return done, wire.ErrMalformed
	}
	return inColumns, nil
}

func (s *scanner) countDown() state {
	switch s.count--; {
	case s.count > 0:
		return s.state
	case s.state == inCounted:
		return done
	case s.deprecateEOF:
		return inRows
	default:
		return atColumnsEnd
	}
}

// finish ends one result.
func (s *scanner) finish(status uint16, err error) (state, error) {
	s.Status, s.HasStatus = status, true
	if status&mysql.SERVER_MORE_RESULTS_EXISTS != 0 && (s.form == Results || s.form == Cursor) {
		return atStart, err
	}
	return done, err
}
