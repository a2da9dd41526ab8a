package wire

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"slices"
	"testing"
)

func TestMessagesOfAnySizeSurviveFraming(t *testing.T) {
	var stream bytes.Buffer
	writer, reader := NewConn(&stream), NewConn(&stream)
	sizes := []int{0, 1, ownBufferSize - HeaderSize, ownBufferSize, sharedBufferSize, MaxPayload - 1, MaxPayload, MaxPayload + 1, 2*MaxPayload + 5, 3}
	pattern := bytes.Repeat([]byte("0123456789abcdefg"), 2<<20)
	for _, size := range sizes {
		m := NewMessage(pattern[:size]...)
		if err := writer.Write(m); err != nil || !bytes.Equal(m.Payload(), pattern[:size]) {
			t.Fatalf("writing %d bytes: %v, or the message was changed", size, err)
		}
	}
	for _, size := range sizes {
		if m, err := reader.Read(1 << 30); err != nil || !bytes.Equal(m.Payload(), pattern[:size]) {
			t.Fatalf("reading %d bytes: %v", size, err)
		}
		reader.Trim()
	}
	if len(reader.buf) != ownBufferSize || reader.Sequence != writer.Sequence {
		t.Errorf("%d bytes are still held; sequences %d and %d", len(reader.buf), reader.Sequence, writer.Sequence)
	}
}

func TestHeaderAloneCostsNoMemory(t *testing.T) {
	for limit, want := range map[int]error{MaxPayload - 2: ErrTooLarge, 1 << 30: io.EOF} {
		c := NewConn(bytes.NewBufferString("\xfe\xff\xff\x00abc"))
		if _, err := c.Read(limit); !errors.Is(err, want) || len(c.buf) != ownBufferSize {
			t.Errorf("limit %d: %v, with a buffer of %d bytes", limit, err, len(c.buf))
		}
	}
	if _, err := NewConn(bytes.NewBufferString("\x01\x00\x00\x05a")).Read(9); !errors.Is(err, ErrOutOfOrder) {
		t.Errorf("a wrong sequence: %v", err)
	}
}

const everything = ^Capabilities(0)

var sample = Login{
	Capabilities: LoginFlags&^WithDatabase | DeprecateEOF | BulkExecution, Collation: 45, User: "dbuser.2", Auth: []byte("proof"),
	Plugin: "mysql_native_password", Attributes: []Attribute{{"scuta_subsession", "2"}, {"empty", ""}},
}

func TestLoginRoundTrip(t *testing.T) {
	if got, err := DecodeLogin(sample.Encode().Payload(), everything); err != nil || !reflect.DeepEqual(got, sample) {
		t.Errorf("%+v, %v", got, err)
	}
	got, err := DecodeChangeUser(sample.EncodeChangeUser().Payload()[1:], sample.Capabilities)
	if got.Auth = sample.Auth; err != nil || !reflect.DeepEqual(got, sample) {
		t.Errorf("COM_CHANGE_USER: %+v, %v", got, err)
	}
}

func TestNoCutOfTheAttributesLosesAClaimSilently(t *testing.T) {
	payload := sample.Encode().Payload()
	for end := bytes.Index(payload, []byte("scuta")) - 1; end < len(payload); end++ {
		if l, err := DecodeLogin(payload[:end], everything); err == nil {
			t.Errorf("cut at %d of %d: %+v", end, len(payload), l.Attributes)
		}
	}
	short := slices.Clone(payload)
	short[bytes.Index(payload, []byte("scuta"))-2] = 0 // a block that claims to be empty
	if _, err := DecodeLogin(short, everything); err == nil {
		t.Error("attributes behind the block's end were ignored")
	}
}

func FuzzLogin(f *testing.F) {
	f.Add(sample.Encode().Payload())
	f.Add(sample.EncodeChangeUser().Payload()[1:])
	f.Add(sample.EncodeTLSRequest().Payload())
	f.Fuzz(func(t *testing.T, payload []byte) {
		_, _ = DecodeChangeUser(payload, everything)
		l, err := DecodeLogin(payload, everything&^WithDatabase)
		if err != nil {
			return
		}
		l.Capabilities |= LoginFlags &^ WithDatabase
		if again, err := DecodeLogin(l.Encode().Payload(), everything); err != nil || again.User != l.User || !slices.Equal(again.Attributes, l.Attributes) {
			t.Fatalf("%+v came back as %+v: %v", l, again, err)
		}
	})
}

func FuzzOtherDecoders(f *testing.F) {
	f.Add(Greeting{Version: "9.7.4", ID: 7, Nonce: make([]byte, NonceSize), Capabilities: LoginFlags | BulkExecution, Plugin: "p"}.Encode().Payload())
	f.Add(Errorf(1045, "denied").Encode().Payload())
	f.Add([]byte("\x01\x00\x00\x00\x00\x01\x00\x00\x00\x00\x01\x08\x00\x07\x00\x00\x00\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		_, _ = OKStatus(payload)
		_, _ = EOFStatus(payload)
		execution := WithParameterTypes(NewMessage(payload...), []byte{8, 0})
		_, _ = DecodeLoneInteger(execution)
		_ = ParameterTypes(execution, len(payload)%20)
		g, err := DecodeGreeting(payload)
		if err != nil || len(g.Nonce) != NonceSize {
			return
		}
		if again, err := DecodeGreeting(g.Encode().Payload()); err != nil || !reflect.DeepEqual(again, g) {
			t.Fatalf("%+v came back as %+v: %v", g, again, err)
		}
	})
}

func TestParameterTypesCanBeTakenOutAndPutBack(t *testing.T) {
	const types, values = "\x08\x00\xfe\x00", "12345678\x01a"
	for with, without := range map[string]string{
		"\x17id..\x00once\x00\x01" + types + values: "\x17id..\x00once\x00\x00" + values,
		"\xfaid..\xc0\x00" + types + values:         "\xfaid..\x40\x00" + values,
	} {
		typed, bare := NewMessage([]byte(with)...), NewMessage([]byte(without)...)
		if got := ParameterTypes(typed, 2); string(got) != types || ParameterTypes(bare, 2) != nil {
			t.Errorf("%q has the types %q", with, got)
		}
		if got := WithParameterTypes(bare, []byte(types)).Payload(); string(got) != with {
			t.Errorf("%q became %q", without, got)
		}
		if got := WithParameterTypes(typed, []byte("else")).Payload(); string(got) != with {
			t.Errorf("%q lost its own types: %q", with, got)
		}
	}
}
