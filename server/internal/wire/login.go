package wire

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/go-mysql-org/go-mysql/mysql"
)

// tlsRequestSize is the fixed start of a login, which alone asks to start TLS.
const tlsRequestSize = 32

// Login is a client's answer to the greeting, or its COM_CHANGE_USER.
type Login struct {
	Capabilities Capabilities
	Collation    uint16 // 0 if a COM_CHANGE_USER names none
	User         string
	Auth         []byte
	Database     string
	Plugin       string
	Attributes   []Attribute
}

// Attribute is a connection attribute.
type Attribute struct{ Name, Value string }

// IsTLSRequest reports whether a client's first packet asks to start TLS.
func IsTLSRequest(payload []byte) bool {
	r := NewReader(payload)
	return len(payload) == tlsRequestSize && Capabilities(r.Uint32()).Has(TLS)
}

// DecodeLogin reads a client's answer to a greeting that made the given offer.
func DecodeLogin(payload []byte, offered Capabilities) (Login, error) {
	r := NewReader(payload)
	l := Login{Capabilities: Capabilities(r.Uint32())}
	if r.Err() == nil && !l.Capabilities.Has(Protocol41|Secure) {
		return l, errors.New("the client's protocol is older than MySQL 4.1")
	}
	r.Uint32() // the client's own packet limit
	l.Collation = uint16(r.Byte())
	r.Bytes(19)
	if extended := r.Uint32(); !l.Capabilities.Has(NotMariaDB) {
		l.Capabilities |= Capabilities(extended) << 32
	}
	l.Capabilities &= offered

	l.User = r.Terminated()
	if l.Capabilities.Has(CountedAuth) {
		l.Auth = bytes.Clone(r.Counted())
	} else {
		l.Auth = bytes.Clone(r.Bytes(int(r.Byte())))
	}
	if l.Capabilities.Has(WithDatabase) {
		l.Database = r.LastTerminated()
	}
	return l, l.decodeTail(&r)
}

// DecodeChangeUser reads a COM_CHANGE_USER, after its command byte.
func DecodeChangeUser(body []byte, agreed Capabilities) (Login, error) {
	r := NewReader(body)
	l := Login{Capabilities: agreed, User: r.Terminated()}
	l.Auth = bytes.Clone(r.Bytes(int(r.Byte())))
	l.Database = r.Terminated()
	if r.Len() > 0 {
		l.Collation = r.Uint16()
	}
	return l, l.decodeTail(&r)
}

// decodeTail reads the plugin and the attributes. Lengths that disagree with the
// contents are an error: a claim must not be lost by being misread.
func (l *Login) decodeTail(r *Reader) error {
	if l.Capabilities.Has(PluginAuth) {
		l.Plugin = r.LastTerminated()
	}
	if !l.Capabilities.Has(Attributes) || r.Len() == 0 {
		return r.Err()
	}
	block := NewReader(r.Counted())
	for block.Len() > 0 {
		l.Attributes = append(l.Attributes, Attribute{string(block.Counted()), string(block.Counted())})
	}
	if r.Len() > 1 { // one byte may follow: the level of zstd, which is not heeded
		return ErrMalformed
	}
	return errors.Join(r.Err(), block.Err())
}

// EncodeTLSRequest returns the message that asks to start TLS.
func (l Login) EncodeTLSRequest() Message {
	flags := binary.LittleEndian.AppendUint64(nil, uint64(l.Capabilities))
	m := binary.LittleEndian.AppendUint32(NewMessage(flags[:4]...), 1<<30)
	m = append(m, byte(l.Collation))
	return append(append(m, make([]byte, 19)...), flags[4:]...)
}

// Encode returns the answer to a greeting. It must have all of [LoginFlags] but [WithDatabase].
func (l Login) Encode() Message {
	return l.appendTail(appendCounted(appendTerminated(l.EncodeTLSRequest(), l.User), string(l.Auth)))
}

// EncodeChangeUser returns a COM_CHANGE_USER with no database. It has no proof of
// the password, which the server then asks for with a new nonce.
func (l Login) EncodeChangeUser() Message {
	m := append(appendTerminated(NewMessage(mysql.COM_CHANGE_USER), l.User), 0, 0)
	return l.appendTail(binary.LittleEndian.AppendUint16(m, l.Collation))
}

func (l Login) appendTail(m Message) Message {
	var block Message
	for _, a := range l.Attributes {
		block = appendCounted(appendCounted(block, a.Name), a.Value)
	}
	return appendCounted(appendTerminated(m, l.Plugin), string(block))
}

func appendCounted(m Message, text string) Message {
	return append(mysql.AppendLengthEncodedInteger(m, uint64(len(text))), text...)
}

// EncodeAuthSwitch asks the client to prove its password again, with a plugin and a nonce.
func EncodeAuthSwitch(plugin string, nonce []byte) Message {
	return appendTerminated(appendTerminated(NewMessage(mysql.EOF_HEADER), plugin), string(nonce))
}
