package sqltext

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

var escapes = map[string]string{
	"a\nb\r\tc\x00":          `a\nb\r\tc\x00`,
	"\x1b[2J\x7f":            `\x1b[2J\x7f`,
	"\u009b2J\u0085":         `\u009b2J\u0085`,
	"a\u202eb\u2066c\u061c":  `a\u202eb\u2066c\u061c`,
	"a\u2028b\u2029":         `a\u2028b\u2029`,
	"\u200bid\U000e0041":     `\u200bid\U000e0041`,
	"caf\xe9 \xe7\xb7 é\xff": `caf\xe9 \xe7\xb7 é\xff`,
}

func TestPrintableSpellsWhatCannotBeSeen(t *testing.T) {
	for text, want := range escapes {
		if got := Printable(text); got != want {
			t.Errorf("%+q: got %+q, want %s", text, got, want)
		}
	}
}

func TestOrdinaryTextIsUnchangedAndCostsNothing(t *testing.T) {
	for _, text := range []string{"", "wp_users", "`a\\_b`.'c' \"d\"", "締切 cafe\u0301 \U0001f600", "نامه\u200cها", "a\u00a0b\ufffd"} {
		var got string
		allocations := testing.AllocsPerRun(10, func() { got = Printable(text) })
		if got != text || allocations != 0 {
			t.Errorf("%+q: got %+q with %v allocations", text, got, allocations)
		}
	}
}

func TestQuoting(t *testing.T) {
	if got := QuoteName("a`b\\"); got != "`a``b\\`" {
		t.Errorf("got %s", got)
	}
	for _, text := range []string{"", "a", "`", "`a", "`a`b`", "`a`.`b`"} {
		if name, quoted := UnquoteName(text); quoted || name != text {
			t.Errorf("%s was read as the quoted name %s", text, name)
		}
	}
}

func TestQuoteString(t *testing.T) {
	for text, want := range map[string]string{
		"": "''", "it's": "'it''s'", `test\_\%`: `'test\_\%'`, `\'`: "X'5C27'", `\\_`: "X'5C5C5F'", `a\`: "X'615C'", "a\n": "X'610A'",
	} {
		if got := QuoteString(text); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestJSONKeepsItsStringsAndIsPrintable(t *testing.T) {
	const text = "<é\n\x1b\x7f\u009b\u202e\U000e0041"
	var out strings.Builder
	if err := WriteJSON(&out, text, ""); err != nil {
		t.Fatal(err)
	}
	var read string
	err := json.Unmarshal([]byte(out.String()), &read)
	if err != nil || read != text || out.String() != `"<é\n\u001b\u007f\u009b\u202e\udb40\udc41"`+"\n" {
		t.Errorf("%+q was read as %+q: %v", out.String(), read, err)
	}
}

func TestOnlyJoinedErrorsMakeLines(t *testing.T) {
	a, b := errors.New("a\n1"), errors.New("b")
	for want, err := range map[string]error{
		`a\n1`:           a,
		`a\n1|b|b`:       errors.Join(errors.Join(a, b), b),
		`in\tf: a\n1|b`:  fmt.Errorf("in\tf: %w", errors.Join(a, b)),
		`a\n1 and b`:     fmt.Errorf("%w and %w", a, b),
		`a\n1\nb; retry`: fmt.Errorf("%w; retry", errors.Join(a, b)),
	} {
		if got := strings.Join(ErrorLines(err), "|"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzSpelling(f *testing.F) {
	for text := range escapes {
		f.Add(text + "`")
	}
	steers := func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) }
	f.Fuzz(func(t *testing.T, text string) {
		shown := Printable(text)
		if !utf8.ValidString(shown) || strings.ContainsFunc(shown, steers) || Printable(shown) != shown {
			t.Errorf("%+q is shown as %+q", text, shown)
		}
		if name, quoted := UnquoteName(QuoteName(text)); !quoted || name != text {
			t.Errorf("%+q came back from its quotes as %+q", text, name)
		}
	})
}
