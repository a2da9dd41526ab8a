// Package textfile splits a file into lines, however an editor saved it.
package textfile

import (
	"bytes"
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Line is one line of a file, in UTF-8 and without its ending.
type Line struct {
	Text string
	// Guessed says that the line was not Unicode and was read as Windows-1252.
	Guessed bool
}

// Lines decodes UTF-8, UTF-16 and UTF-32, with any kind of line ending. The
// fallback to Windows-1252 is made line by line, so that a comment pasted from
// elsewhere does not change how the other lines read.
func Lines(data []byte) ([]Line, error) {
	if wide, unit := wideEncoding(data); wide != nil {
		if len(data)%unit != 0 {
			return nil, errors.New("the file ends in the middle of a UTF-16 or UTF-32 character; save it again as UTF-8")
		}
		var err error
		data, err = wide.NewDecoder().Bytes(data)
		if err != nil {
			return nil, err
		}
	}
	text := strings.TrimSuffix(string(data), "\x1a") // the end mark of DOS editors
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)

	lines := make([]Line, 0, strings.Count(text, "\n")+1)
	for raw := range strings.SplitSeq(text, "\n") {
		// Joining files leaves byte-order marks at the start of later lines too.
		line := Line{Text: strings.TrimLeft(raw, "\ufeff")}
		if !utf8.ValidString(line.Text) {
			decoded, err := charmap.Windows1252.NewDecoder().String(strings.TrimPrefix(raw, "\ufeff"))
			if err != nil {
				return nil, err
			}
			line = Line{Text: decoded, Guessed: true}
		}
		lines = append(lines, line)
	}
	return lines, nil
}

// wideEncoding knows UTF-16 and UTF-32 by their byte-order mark, and UTF-16
// also by the zero byte in an ASCII first character.
func wideEncoding(data []byte) (wide encoding.Encoding, unit int) {
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe, 0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case bytes.HasPrefix(data, []byte{0, 0, 0xfe, 0xff}):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case len(data) < 2:
		return nil, 1
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 1
}
