package sqltext

import (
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
