package lex

import (
	"bytes"
	"strings"
)

// Kind is the class of a token.
type Kind uint8

// The kinds of token.
const (
	End      Kind = iota // of the text, or of what could be read of it
	Word                 // a keyword or a bare name
	Name                 // a name that cannot be a keyword: quoted, or next to a dot
	String               // with its quotes
	Number               // or any other literal that is not a String: \N, and MySQL's $$text$$
	Param                // ?
	Variable             // @name
	Symbol               // an operator, punctuation, or @@
)

// Token is one token. Its text points into the statement.
type Token struct {
	Kind Kind
	Text []byte
}

// Is reports whether the token is the given symbol, or the given upper-case keyword.
func (t Token) Is(text string) bool {
	if len(t.Text) != len(text) || t.Kind != Word && t.Kind != Symbol {
		return false
	}
	for i, c := range t.Text {
		if upper(c) != text[i] {
			return false
		}
	}
	return true
}

// IsAny reports whether the token [Token.Is] one of the texts.
func (t Token) IsAny(texts ...string) bool {
	for _, text := range texts {
		if t.Is(text) {
			return true
		}
	}
	return false
}

// Spells reports whether the token is the given upper-case name, bare or quoted.
func (t Token) Spells(name string) bool {
	text := t.Text
	if t.Kind == Name && len(text) == len(name)+2 && !nameByte[text[0]] {
		text = text[1 : len(text)-1]
	}
	return t.IsName() && Token{Word, text}.Is(name)
}

// IsName reports whether the token could be a name.
func (t Token) IsName() bool { return t.Kind == Word || t.Kind == Name }

// Name returns the name that a Word or Name spells, or a String without escapes.
func (t Token) Name() string {
	if len(t.Text) < 2 || strings.IndexByte("`\"'[", t.Text[0]) < 0 {
		return string(t.Text)
	}
	closer := string(t.Text[len(t.Text)-1:])
	return strings.ReplaceAll(string(t.Text[1:len(t.Text)-1]), closer+closer, closer)
}

// Upper returns [Token.Name] with its ASCII letters in upper case.
func (t Token) Upper() string {
	name := []byte(t.Name())
	for i, c := range name {
		name[i] = upper(c)
	}
	return string(name)
}

// Value returns the contents of a String. It does not know the character sets
// from GBK to SJIS, so in those it is right only for ASCII.
func (t Token) Value(mode Mode) []byte {
	text := t.Text[bytes.IndexAny(t.Text, `'"`):]
	quote, text := text[0], text[1:len(text)-1]
	value := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch {
		case c == quote:
			i++
		case c == '\\' && !mode.NoBackslashEscapes && i+1 < len(text):
			i++
			c = text[i]
			if at := strings.IndexByte("0bnrtZ", c); at >= 0 {
				c = "\x00\b\n\r\t\x1a"[at]
			} else if c == '%' || c == '_' {
				value = append(value, '\\')
			}
		}
		value = append(value, c)
	}
	return value
}

// VariableName returns the name of a Variable. It reports false where the servers'
// reading of that depends on sql_mode, or where there is no name.
func (t Token) VariableName() (string, bool) {
	name := Token{Name, t.Text[len("@"):]}.Name()
	return name, name != "" && !strings.ContainsAny(name, "\\\x00")
}

func upper(c byte) byte {
	if 'a' <= c && c <= 'z' {
		return c - 'a' + 'A'
	}
	return c
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

// nameByte tells the bytes that continue a bare name.
var nameByte = func() (table [256]bool) {
	for i := range table {
		c := byte(i)
		table[i] = 'A' <= upper(c) && upper(c) <= 'Z' || isDigit(c) || c == '_' || c == '$' || c >= 0x80
	}
	return table
}()
