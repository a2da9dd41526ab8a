package wire

import (
	"encoding/binary"
	"fmt"

	"github.com/go-mysql-org/go-mysql/mysql"
)

// Error is an ERR packet.
type Error struct {
	Code    uint16
	Message string
}

// Errorf returns an error for a client.
func Errorf(code uint16, format string, args ...any) *Error {
	return &Error{code, fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return fmt.Sprintf("error %d: %s", e.Code, e.Message) }

// maxErrorMessage is what the C clients have room for.
const maxErrorMessage = 511

// Encode returns the error as a message, with the SQLSTATE that the server gives its number.
func (e *Error) Encode() Message {
	state, known := mysql.MySQLState[e.Code]
	if !known {
		state = mysql.DEFAULT_MYSQL_STATE
	}
	return e.encode("#" + state)
}

// EncodeAsGreeting returns the error in the form that takes the place of a greeting.
func (e *Error) EncodeAsGreeting() Message { return e.encode("") }

func (e *Error) encode(state string) Message {
	m := binary.LittleEndian.AppendUint16(NewMessage(mysql.ERR_HEADER), e.Code)
	return append(append(m, state...), e.Message[:min(len(e.Message), maxErrorMessage)]...)
}

// DecodeError returns the error in a payload, or nil if it is no ERR packet.
func DecodeError(payload []byte) *Error {
	r := NewReader(payload)
	if !r.Accept(mysql.ERR_HEADER) {
		return nil
	}
	code := r.Uint16()
	if r.Accept('#') {
		r.Bytes(5)
	}
	return &Error{code, string(r.Rest())}
}

// EncodeOK returns an OK packet that reports nothing but the session's status.
func EncodeOK(status uint16) Message {
	return append(binary.LittleEndian.AppendUint16(NewMessage(mysql.OK_HEADER, 0, 0), status), 0, 0)
}

// WithInfo returns an OK packet with its human-readable text replaced.
func WithInfo(ok Message, info string) Message {
	r := NewReader(ok.Payload())
	r.Byte()
	r.LengthEncoded() // affected rows
	r.LengthEncoded() // last insert id
	r.Bytes(4)        // status and warnings
	start := NewMessage(ok.Payload()[:len(ok.Payload())-r.Len()]...)
	if r.Len() > 0 {
		r.Counted()
	}
	return append(appendCounted(start, info), r.Rest()...)
}

// OKStatus returns the status flags of an OK packet, of which the first 21 bytes will do.
func OKStatus(payload []byte) (uint16, error) {
	r := NewReader(payload)
	r.Byte()
	r.LengthEncoded() // affected rows
	r.LengthEncoded() // last insert id
	status := r.Uint16()
	return status, r.Err()
}

// EOFStatus returns the status flags of an EOF packet.
func EOFStatus(payload []byte) (uint16, error) {
	r := NewReader(payload)
	r.Bytes(3) // the header and the count of warnings
	status := r.Uint16()
	return status, r.Err()
}
