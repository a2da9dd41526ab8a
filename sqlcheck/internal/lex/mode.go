package lex

import (
	"strings"
)

// Mode holds the session settings that change how text is read.
type Mode struct {
	ANSIQuotes         bool
	NoBackslashEscapes bool
	Charset            Charset
	encoding           uint8 // in encodings
}

// WithSQLMode returns the mode under a value of sql_mode, and whether it knows every name in that.
func (m Mode) WithSQLMode(sqlMode string) (_ Mode, known bool) {
	m.ANSIQuotes, m.NoBackslashEscapes, known = false, false, true
	for name := range strings.SplitSeq(strings.ToUpper(sqlMode), ",") {
		switch name {
		case "ANSI_QUOTES", "ANSI", "DB2", "MAXDB", "MSSQL", "ORACLE", "POSTGRESQL":
			m.ANSIQuotes = true
		case "NO_BACKSLASH_ESCAPES":
			m.NoBackslashEscapes = true
		case "", "TRADITIONAL", "STRICT_TRANS_TABLES", "STRICT_ALL_TABLES", "NO_ZERO_IN_DATE", "NO_ZERO_DATE", "ALLOW_INVALID_DATES",
			"ERROR_FOR_DIVISION_BY_ZERO", "NO_AUTO_CREATE_USER", "NO_AUTO_VALUE_ON_ZERO", "NO_ENGINE_SUBSTITUTION", "ONLY_FULL_GROUP_BY",
			"NO_UNSIGNED_SUBTRACTION", "PIPES_AS_CONCAT", "REAL_AS_FLOAT", "IGNORE_SPACE", "HIGH_NOT_PRECEDENCE":
		default: // it may stand for others, as MariaDB's ALL does
			known = false
		}
	}
	return m, known
}

// Charset is a family of character sets that are read alike.
type Charset uint8

// The families. From GBK to SJIS, the second byte of a character may be that
// of a backslash or a backquote.
const (
	UTF8 Charset = iota
	Latin1
	OtherASCII // any other set in which a byte that looks like punctuation always is
	Swedish    // swe7, which has letters in place of some of ASCII's punctuation
	GBK
	Big5
	SJIS
	Unreadable
)

var charsets = map[string]Charset{
	"utf8": UTF8, "utf8mb3": UTF8, "utf8mb4": UTF8, "latin1": Latin1,
	"gbk": GBK, "gb18030": GBK, "big5": Big5, "sjis": SJIS, "cp932": SJIS,
	"swe7": Swedish, "ucs2": Unreadable, "utf16": Unreadable, "utf16le": Unreadable, "utf32": Unreadable,
}

func init() {
	for name := range strings.FieldsSeq(`armscii8 ascii binary cp1250 cp1251 cp1256 cp1257 cp850 cp852 cp866 dec8
		eucjpms euckr gb2312 geostd8 greek hebrew hp8 keybcs2 koi8r koi8u latin2 latin5 latin7 macce macroman tis620 ujis`) {
		charsets[name] = OtherASCII
	}
}

// CharsetNamed returns the family of a character set.
func CharsetNamed(name string) Charset {
	if family, known := charsets[strings.ToLower(name)]; known {
		return family
	}
	return Unreadable
}

// KeepsASCII reports whether text in ASCII stays the same when it is converted from or to the family.
func (c Charset) KeepsASCII() bool { return c != Swedish && c != Unreadable }

// isPair reports whether two bytes form one character whose second byte could
// be mistaken for ASCII.
func (c Charset) isPair(first, second byte) bool {
	asSecond := func(from, to byte) bool { return between(second, 0x40, 0x7e) || between(second, from, to) }
	switch c {
	case GBK:
		return between(first, 0x81, 0xfe) && asSecond(0x80, 0xfe)
	case Big5:
		return between(first, 0xa1, 0xf9) && asSecond(0xa1, 0xfe)
	case SJIS:
		return (between(first, 0x81, 0x9f) || between(first, 0xe0, 0xfc)) && asSecond(0x80, 0xfc)
	default:
		return false
	}
}

func between(c, from, to byte) bool { return from <= c && c <= to }
