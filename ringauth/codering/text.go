package codering

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// decodeLines reads a text file as editors save it, with each kind of space as
// " ". If it had to guess the code page, only ASCII characters can be trusted.
func decodeLines(content []byte) (lines []string, guessed bool) {
	var text []rune
	switch {
	case bytes.HasPrefix(content, []byte("\xff\xfe")) || (len(content) > 1 && content[1] == 0):
		text = decodeUTF16(content, binary.LittleEndian)
	case bytes.HasPrefix(content, []byte("\xfe\xff")) || bytes.HasPrefix(content, []byte{0}):
		text = decodeUTF16(content, binary.BigEndian)
	case utf8.Valid(content):
		text = bytes.Runes(content)
	default:
		guessed = true
		for _, b := range bytes.TrimPrefix(content, []byte("\ufeff")) {
			text = append(text, rune(b))
		}
	}
	for i, c := range text {
		if strings.ContainsRune("\t\v\f\x1a\u00a0\u202f\u3000\ufeff", c) || ('\u2000' <= c && c <= '\u200b') {
			text[i] = ' '
		}
	}
	return strings.Split(lineEnds.Replace(string(text)), "\n"), guessed
}

func decodeUTF16(content []byte, order binary.ByteOrder) []rune {
	units := make([]uint16, len(content)/2)
	for i := range units {
		units[i] = order.Uint16(content[2*i:])
	}
	return utf16.Decode(units)
}

func checkCharacters(line string, guessed bool) error {
	if strings.ContainsFunc(line, func(c rune) bool { return c < ' ' || c == 0x7f }) {
		return errors.New("the line has a control character; save the file as UTF-8 text")
	}
	if guessed && strings.ContainsFunc(line, func(c rune) bool { return c >= utf8.RuneSelf }) {
		return errors.New("the line has a character in an unknown encoding; save the file as UTF-8 text")
	}
	return nil
}
