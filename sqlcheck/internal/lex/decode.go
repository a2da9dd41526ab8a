package lex

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

// Names are judged in UTF-8, so those in another character set are decoded.

// encodings has the character sets beyond UTF-8 and latin1 whose names can be decoded. The first entry stands for none.
var encodings = [...]struct {
	name string
	encoding.Encoding
}{
	{},
	{"gbk", simplifiedchinese.GBK}, {"gb2312", simplifiedchinese.GBK}, {"gb18030", simplifiedchinese.GB18030},
	{"big5", traditionalchinese.Big5}, {"euckr", korean.EUCKR},
	{"sjis", japanese.ShiftJIS}, {"cp932", japanese.ShiftJIS}, {"ujis", japanese.EUCJP}, {"eucjpms", japanese.EUCJP},
	{"koi8r", charmap.KOI8R}, {"koi8u", charmap.KOI8U}, {"cp866", charmap.CodePage866},
	{"cp1250", charmap.Windows1250}, {"cp1251", charmap.Windows1251}, {"cp1256", charmap.Windows1256}, {"cp1257", charmap.Windows1257},
	{"cp850", charmap.CodePage850}, {"cp852", charmap.CodePage852}, {"greek", charmap.ISO8859_7}, {"hebrew", charmap.ISO8859_8},
	{"latin2", charmap.ISO8859_2}, {"latin5", charmap.ISO8859_9}, {"latin7", charmap.ISO8859_13},
}

// unlike has, by character set, the codes of the letters that the servers lack or take for others. MySQL puts ?
// for one that it lacks, and so makes one name of two. TestNamesAreDecodedAsTheServersDo tries every code.
var unlike = map[string]func(code uint32) bool{
	"gbk":     func(c uint32) bool { return c == 0xa8bf || c >= 0xfe50 },
	"gb2312":  func(c uint32) bool { return c < 0xb0a1 || c > 0xf7fe || c&0xff < 0xa1 },
	"gb18030": func(c uint32) bool { return c == 0x8135f437 },
	"big5":    func(c uint32) bool { return c < 0xa140 || c == 0xa1c5 || 0xc6bf <= c && c <= 0xc8fe || c >= 0xfa40 },
	"sjis":    func(c uint32) bool { return 0xed40 <= c && c <= 0xeefc },
	"ujis":    func(c uint32) bool { return 0xf9a1 <= c && c <= 0xfcfe },
	"eucjpms": func(c uint32) bool { return 0xf9a1 <= c && c <= 0xfcfe },
	"koi8u":   func(c uint32) bool { return c == 0xae || c == 0xbe },
	"greek":   func(c uint32) bool { return c == 0xaa },
	"cp1256": func(c uint32) bool {
		return slices.Contains([]uint32{0x8a, 0x8f, 0x98, 0x9a, 0x9f, 0xaa, 0xc0, 0xff}, c)
	},
}

// WithCharset returns the mode under a value of character_set_client.
func (m Mode) WithCharset(name string) Mode {
	m.Charset, m.encoding = CharsetNamed(name), 0
	for i, e := range encodings {
		if strings.EqualFold(e.name, name) {
			m.encoding = uint8(i)
		}
	}
	return m
}

// SameCharset reports whether two modes read every byte alike.
func (m Mode) SameCharset(other Mode) bool {
	return m.Charset == other.Charset && m.encoding == other.encoding
}

// decode returns a name in UTF-8. The servers' tables differ from the standard ones, above all in symbols and
// spaces. So it fails unless every character beyond ASCII is a letter that they have, and that has no other spelling.
func (m Mode) decode(name []byte) ([]byte, bool) {
	const maxLength = 1024 // beyond any name of the servers; decoding is slow
	charset := encodings[m.encoding]
	if charset.Encoding == nil || len(name) > maxLength {
		return nil, false
	}
	decoded, err := charset.NewDecoder().Bytes(name)
	if err != nil {
		return nil, false
	}
	encoder, isUnlike := charset.NewEncoder(), unlike[charset.name]
	for _, r := range string(decoded) {
		spelling, err := encoder.Bytes(utf8.AppendRune(nil, r))
		if err != nil || !bytes.HasPrefix(name, spelling) {
			return nil, false
		}
		if r >= utf8.RuneSelf && (!unicode.IsLetter(r) || isUnlike != nil && isUnlike(codeOf(spelling))) {
			return nil, false
		}
		name = name[len(spelling):]
	}
	return decoded, len(name) == 0
}

func codeOf(character []byte) (code uint32) {
	for _, c := range character {
		code = code<<8 | uint32(c)
	}
	return code
}

// decodeName returns a Word or Name in UTF-8, and flags one that cannot be decoded.
// MySQL cuts a quoted name at its first wrong byte, so it takes `users\xff` for users.
func (s *Scanner) decodeName(t Token) Token {
	if !slices.ContainsFunc(t.Text, func(c byte) bool { return c >= utf8.RuneSelf }) {
		return t
	}
	text, ok := t.Text, true
	switch s.Mode.Charset {
	case UTF8:
	case Latin1:
		text = decodeLatin1(t.Text)
	default:
		text, ok = s.Mode.decode(t.Text)
	}
	if !ok || bytes.ContainsRune(text, utf8.RuneError) { // which also finds wrong UTF-8
		s.Flags |= Foreign
		return t
	}
	return Token{t.Kind, text}
}

// decodeLatin1 reads what the servers call latin1.
func decodeLatin1(name []byte) (text []byte) {
	for _, c := range name {
		text = utf8.AppendRune(text, charmap.Windows1252.DecodeByte(c))
	}
	return text
}
