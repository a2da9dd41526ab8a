package proxyheader

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

const (
	ipv4     = "\xc0\x00\x02\x08\x7f\x00\x00\x01\x0f\xa0\x0c\xeb"
	ipv6Host = "\x20\x01\x0d\xb8\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x08"
	ipv6     = ipv6Host + ipv6Host + "\x0f\xa0\x0c\xeb"
	longest  = "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"
	nobody   = "invalid AddrPort"
)

func version2(kind, body string) string {
	return "\r\n\r\n\x00\r\nQUIT\n" + kind + string([]byte{byte(len(body) >> 8), byte(len(body))}) + body
}

var valid = []struct{ name, header, client string }{
	{"TCP4", "PROXY TCP4 192.0.2.7 127.0.0.1 4000 3307\r\n", "192.0.2.7:4000"},
	{"the longest TCP6", "PROXY TCP6 " + longest + " " + longest + " 65535 65535\r\n", "[" + longest + "]:65535"},
	{"UNKNOWN", "PROXY UNKNOWN\r\n", nobody},
	{"the longest UNKNOWN", "PROXY UNKNOWN " + longest + " " + longest + " 65535 65535\r\n", nobody},
	{"TCP over IPv4", version2("\x21\x11", ipv4), "192.0.2.8:4000"},
	{"UDP over IPv4", version2("\x21\x12", ipv4), "192.0.2.8:4000"},
	{"TCP over IPv6", version2("\x21\x21", ipv6), "[2001:db8::8]:4000"},
	{"UDP over IPv6", version2("\x21\x22", ipv6), "[2001:db8::8]:4000"},
	{"a Unix stream", version2("\x21\x31", strings.Repeat("\x00", 216)), nobody},
	{"a Unix datagram", version2("\x21\x32", strings.Repeat("\x00", 216)), nobody},
	{"UNSPEC", version2("\x21\x00", ""), nobody},
	{"UNSPEC with a TLV", version2("\x21\x00", "\x04\x00\x01x"), nobody},
	{"LOCAL", version2("\x20\x00", ""), nobody},
	{"LOCAL with addresses", version2("\x20\x11", ipv4), nobody},
	{"LOCAL with a family and no addresses", version2("\x20\x21", ""), nobody},
	{"the longest TLV", version2("\x21\x11", ipv4+"\x04\xff\xf0"+strings.Repeat("\x00", 0xfff0)), "192.0.2.8:4000"},
}

func TestReadsAHeaderAndNoMore(t *testing.T) {
	for _, test := range valid {
		for _, split := range []func(io.Reader) io.Reader{iotest.HalfReader, iotest.OneByteReader} {
			stream := strings.NewReader(test.header + "login")
			client, err := Read(split(stream))
			if err != nil || client.String() != test.client || stream.Len() != len("login") {
				t.Errorf("%s: got %v, %v with %d bytes left; want %s", test.name, client, err, stream.Len(), test.client)
			}
		}
	}
}

func TestRefusesWhatIsNoHeader(t *testing.T) {
	invalid := []string{
		"GET / HTTP/1.1\r\n\r\n",
		"PROXY TCP4 nonsense\r\n",
		"PROXY TCP4 192.0.2.7 127.0.0.1 65536 3307\r\n",
		"PROXY TCP4 192.0.2.7 127.0.0.1 4000 3307\n",
		"PROXY UNKNOWN " + strings.Repeat("x", 92) + "\r\n",
		version2("\x11\x11", ipv4), version2("\x22\x11", ipv4), version2("\x21\x41", ipv4), version2("\x21\x13", ipv4),
		version2("\x21\x21", ipv4) + ipv6, version2("\x21\x11", "") + ipv4,
	}
	for _, test := range valid {
		invalid = append(invalid, test.header[:signatureSize], test.header[:len(test.header)-1])
	}
	for _, header := range invalid {
		if client, err := Read(strings.NewReader(header)); err == nil || errors.Is(err, io.EOF) {
			t.Errorf("%.60q: got %v, %v", header, client, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, test := range valid {
		f.Add(test.header)
	}
	f.Fuzz(func(t *testing.T, input string) {
		stream := strings.NewReader(input)
		client, err := Read(stream)
		if err != nil {
			return
		}
		again, err := Read(iotest.OneByteReader(strings.NewReader(input[:len(input)-stream.Len()])))
		if err != nil || again != client {
			t.Errorf("got %v, but from the header alone %v, %v", client, again, err)
		}
	})
}
