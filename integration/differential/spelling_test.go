package differential

import (
	"slices"
	"strings"
	"unicode"
)

// word makes a token of a template, at times in another letter case.
func (g *generator) word(text string) *node {
	n := token(text)
	if g.chance(g.oddness) && !strings.ContainsAny(text, "'\"`") && !unicode.IsDigit(rune(text[0])) && text == strings.ToUpper(text) {
		n.spelling = g.anyCase(text)
		if name, call := strings.CutSuffix(n.spelling, "("); call && (g.has("IGNORE_SPACE") || g.chance(5)) {
			n.spelling = name + pick(g.Rand, []string{" (", "\n("})
		}
	}
	return n
}

func (g *generator) anyCase(text string) string {
	upper := pick(g.Rand, []int{0, 50, 100})
	return strings.Map(func(r rune) rune {
		if g.chance(upper) {
			return unicode.ToUpper(r)
		}
		return unicode.ToLower(r)
	}, text)
}

// name makes a dotted name whose letter case matters.
func (g *generator) name(parts ...string) *node { return g.dotted(parts, parts) }

// columnName makes a dotted name whose last part may be in any letter case.
func (g *generator) columnName(parts ...string) *node {
	odd := slices.Clone(parts)
	if g.chance(50) {
		odd[len(odd)-1] = g.anyCase(odd[len(odd)-1])
	}
	return g.dotted(parts, odd)
}

func (g *generator) dotted(plain, odd []string) *node {
	spell := func(parts []string, quotes, dot string) string {
		var spelled []string
		for _, part := range parts {
			quote := strings.TrimSpace(string(quotes[g.IntN(len(quotes))]))
			if quote == "" && (strings.EqualFold(part, "order") || strings.Contains(part, " ")) {
				quote = "`"
			}
			spelled = append(spelled, quote+part+quote)
		}
		return strings.Join(spelled, dot)
	}
	n := token(spell(plain, " ", "."))
	if g.chance(2 * g.oddness) {
		quotes := " `"
		if g.has("ANSI_QUOTES") {
			quotes = " `\"\""
		}
		n.spelling = spell(odd, quotes, pick(g.Rand, []string{".", ".", ".", ".", " . ", ". ", "/**/.\n"}))
	}
	return n
}

// text makes a string literal, often one that ends elsewhere in another sql_mode.
func (g *generator) text() *node {
	literals := []string{
		`'x'`, `'1'`, `''`, `'b'`, `'it''s'`, `'a\\'`, `'/* b'`, `'-- b'`, `'# b'`, `'"'`, "'`'", `'?'`, `';'`, `'é'`, `"a"`, `"id"`,
		`'a' 'b'`, `N'x'`, `_utf8mb4'x'`, `_latin1 'x'`, `_binary'x'`, `x'41'`, `X''`, `b'1000001'`, `_utf8mb4 x'41'`, "'line\nbreak'",
	}
	if g.has("NO_BACKSLASH_ESCAPES") {
		literals = append(literals, `'a\'`, `'\'`, `'\' '\'`, `CONCAT('\', id, '\')`, `CONCAT('a\', (SELECT a FROM t1), '\')`)
	} else {
		literals = append(literals, `'a\', b, \''`, `'\''`, `'\\\''`, `'\' + (SELECT a FROM t1) + \''`)
	}
	if !g.has("ANSI_QUOTES") {
		literals = append(literals, `"x y"`, `"'"`, `"a""b"`)
	}
	return token(pick(g.Rand, literals))
}

// disguise puts odd gaps and executable comments into a statement. The server
// still reads the same tokens.
func (g *generator) disguise(n *node, inComment bool) {
	if n.parts == nil && g.chance(g.oddness) {
		n.gap = g.gap(inComment)
	}
	if !inComment && (n.optional || n.kind != kindOther) && g.chance(g.oddness/3) {
		openers := []string{"/*!", "/*!40000", "/*!50100", "/*!32302"}
		if g.mysql() {
			openers = append(openers, "/*!50700", "/*!80000", "/*!080013")
		} else {
			openers = append(openers, "/*M!", "/*M!50700", "/*M!100100", "/*!100100")
		}
		n.comment, inComment = pick(g.Rand, openers)+" ", true
	}
	for _, part := range n.parts {
		g.disguise(part, inComment)
	}
}

func (g *generator) gap(inComment bool) string {
	decoy := pick(g.Rand, []string{"", ", b", "FROM t2", "'", `"`, "`", "UNION SELECT a FROM t1", "a AS", ")", ";", `\`, "*", "é", "-- ", "?"})
	switch g.weighted(45, 20, 10, 10, 15) {
	case 0:
		return noGap
	case 1:
		return pick(g.Rand, []string{"  ", "\t", "\n", "\r\n", "\f", "\v", "\r"})
	case 2:
		return pick(g.Rand, []string{" -- ", " --\t", "#", " # "}) + decoy + pick(g.Rand, []string{"\n", "\r, c\n", " /*\n"})
	case 3:
		return pick(g.Rand, []string{"/**/", " /***/", " /*/ */", " --\n", "/* " + decoy + " */"})
	}
	skipped := []string{"/*T!", "/*T![clustered_index]", "/* !", "/*m!"}
	switch {
	case inComment:
	case g.mysql():
		skipped = append(skipped, "/*!99999", "/*!999999", "/*M!", "/*M!100100", "/*!100100")
	default:
		skipped = append(skipped, "/*!99999", "/*!999999", "/*M!999999", "/*!50700", "/*!80000")
	}
	return " " + pick(g.Rand, skipped) + " " + decoy + " */"
}
