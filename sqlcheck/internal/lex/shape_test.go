package lex

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
)

var (
	mysql   = dialect.MySQL(90700)
	mariadb = dialect.MariaDB(101119)
)

// shapes returns the shape of each statement, with " ; " between them.
func shapes(text string, server dialect.Server, mode Mode) (string, *Scanner) {
	scanner := NewScanner([]byte(text), server, mode)
	var shaper Shaper
	var all []string
	for more := true; more; {
		statement := shaper.Next(&scanner)
		all, more = append(all, string(statement.Shape)), statement.More
	}
	return strings.Join(all, " ; "), &scanner
}

func TestShapes(t *testing.T) {
	for _, c := range []struct {
		text, want string
		server     dialect.Server
		mode       Mode
	}{
		{text: "select a,b from t where c='x' and d>=1.5e3", want: "select a , b from t where c = '' and d >= 1"},
		{text: "a -- b\n c # d\n e /* f */ g --h", want: "a c e g - - h"},
		{text: "a /*! b */ /*!50100 c */ /*!99999 d /* e */ f */ /*T! g */ /*+ h */ /*M! i */", want: "a b c"},
		{text: "a /*!100100 b */ /*!1234 c */", want: "a 1 c"},
		{text: "a /*!100100b */", want: "a `0b`"},
		{text: "a /*!100100 b */ /*!80000 c */ /*M! d */ /*M!999999 e */", server: mariadb, want: "a b d"},
		{text: `'a\', b, \'' c`, want: "'' c"},
		{text: `'a\', b, '' c`, mode: Mode{NoBackslashEscapes: true}, want: "'' , b , '' c"},
		{text: `"a""b" c`, want: "'' c"},
		{text: "\"a\"\"`b\" c", mode: Mode{ANSIQuotes: true}, want: "`a\"``b` c"},
		{text: "[a]]'b] c", server: mariadb, want: "`a]'b` c"},
		{text: "1e0a 1ea 0x1g 0x1f 0b12 1.a .5e+1 t.1e5 t.select", want: "1 a `1ea` `0x1g` 1 `0b12` 1 a 1 `t` . `1e5` `t` . `select`"},
		{text: "_utf8mb4'a' _latin1 0x41 N'b' x'41' _other 'c'", want: "'' 1 '' 1 _other ''"},
		{text: "_gb18030 'a'", server: mariadb, want: "_gb18030 ''"},
		{text: "@a.b @'c' @@session.x <=> ->> :=", want: "@v @v @@ `session` . `x` <=> ->> :="},
		{text: "SELECT 1 AS 'n', 2 AS 'it''s'", want: "SELECT 1 AS `n` , 1 AS ''"},
		{text: "CREATE USER u IDENTIFIED WITH p AS 'hash'", want: "CREATE USER u IDENTIFIED WITH p AS ''"},
		{text: "a IN (1, 'x', NULL, -2, ?, b, b, (1, 2), (3, 4))", want: "a IN ( 1 , b , ( 1 ) )"},
		{text: "a IN (SELECT b, b FROM t) OR f(1, 1)", want: "a IN ( SELECT b , b FROM t ) OR f ( 1 , 1 )"},
		{text: "INSERT t (a, a) VALUES (1, 'x'), (NULL, 2), (3, f()), (4, f()) ON x", want: "INSERT t ( a , a ) VALUES ( 1 ) , ( 1 , f ( ) ) ON x"},
		{text: "INSERT t VALUES (), ()", want: "INSERT t VALUES ( ) , ( )"},
		{text: "SELECT a OR (b = 1 AND c = ?) OR d IS NULL OR (b = 2 AND c = ?) OR d IS NULL OR e", want: "SELECT a OR ( b = 1 AND c = ? ) OR d IS NULL OR e"},
		{text: "SELECT CASE WHEN a THEN f(1) WHEN b THEN NULL WHEN a THEN f(2) WHEN c THEN 1 END", want: "SELECT CASE WHEN a THEN f ( 1 ) WHEN b THEN NULL WHEN c THEN 1 END"},
		{text: "SELECT a OR b OR c FROM t WHERE a OR b OR c", want: "SELECT a OR b OR c FROM t WHERE a OR b OR c"},
		{text: "SELECT a OR b OR c, a OR b OR c", want: "SELECT a OR b OR c , a OR b OR c"},
		{text: "'a' 'b' N'c' _utf8 'd' \"e\", 'f'", want: "'' '' , ''"},
		{text: "a;b;'c;d'", want: "a ; b ; ''"},
		{text: "'\xbf\\', a, '' b", mode: Mode{Charset: GBK}, want: "'' , a , '' b"},
		{text: "'\xbf\\', a, ' b", mode: Mode{Charset: Latin1}, want: "'' b"},
		{text: "caf\xe9", mode: Mode{Charset: Latin1}, want: "café"},
		{text: "\xd6\xd0\xce\xc4 `\x81\x60`", mode: Mode{}.WithCharset("gbk"), want: "中文 `乣`"},
		{text: "\xc9\xcd\xd1 \"\xc9\"", mode: Mode{ANSIQuotes: true}.WithCharset("koi8r"), want: "имя `и`"},
		{text: "\x95\x5c", mode: Mode{}.WithCharset("sjis"), want: "表"},
		{text: "a\x00", want: "a"},
	} {
		if c.server == (dialect.Server{}) {
			c.server = mysql
		}
		if got, scanner := shapes(c.text, c.server, c.mode); got != c.want || scanner.Err != nil {
			t.Errorf("%q\n got %s (%v)\nwant %s", c.text, got, scanner.Err, c.want)
		}
	}
}

func TestDoubtfulTextIsRefused(t *testing.T) {
	for _, text := range []string{
		"'a", "`a", "/* a", "/*! a", "/*!99999 a", "a \x00 b", "x'4g'", "1e+", "1.e", "/*! /*! a */ */", "/*! a; b */* c",
		"/*!!99999 a */", "a --\xa0b", "@a\xa0b", "$a$ b",
		"/*scuta:ring=*/ a", "/*scuta:ring=64*/ a", "/*scuta:ring=01*/ a", "/*scuta: ring=1*/ a", "/*SCUTA:ring=1*/ a", "/*scuta:ring=-1*/ a",
		"a /*scuta:ring=1*/", "a; /*scuta:ring=1*/ b", "-- scuta:ring=1\na", "#scuta:ring=1\na", "/*!scuta:ring=1*/ a", "/*+ scuta:ring=1 */ a",
	} {
		if _, scanner := shapes(text, mysql, Mode{Charset: Latin1}); scanner.Err == nil {
			t.Errorf("%q was read", text)
		}
	}
}

func TestTags(t *testing.T) {
	for text, want := range map[string]string{
		" /* driver */ /*scuta:ring=2*//* scuta:ring=3 */ /*scuta:ring=1*/ SELECT '/*scuta:ring=9*/'": "3/",
		"/*application:Shop,scuta:ring=1*/ a":                              "1/",
		"/*scuta:ring=2,in=shop+forms,job:Scuta::Sweep*/ a":                "2/shop+forms",
		"/* app:Shop scuta:ring=2,in=shop line:7 */ a":                     "2/shop",
		"/*action='x',scuta='ring%3D2%2Cin%3Da%2Bb',db='y'*/ a":            "2/a+b",
		"/*scuta:ring=1,in=a+b+c*/ /*scuta:ring=2,in=c+d+a*/ a":            "2/a+c",
		"/*scuta:ring=1,in=a,scuta:ring=1,in=b*/ a":                        "1/",
		"/*scuta:ring=1*/ /*scuta:ring=1,in=a*/ a":                         "1/",
		"/*application:scuta,escuta:1*/ a /* Scuta::Job */ 'scuta:ring=1'": "0/",
	} {
		_, scanner := shapes(text, mysql, Mode{})
		if got := fmt.Sprintf("%d/%s", scanner.Downgrade.Ring, scanner.Downgrade.Compartments); got != want || scanner.Err != nil {
			t.Errorf("%s: got %s (%v), want %s", text, got, scanner.Err, want)
		}
	}
}

func TestAMisplacedOrMalformedTagIsNeverPassedOver(t *testing.T) {
	for _, text := range []string{
		"a /*application:Shop,scuta:ring=1*/", "a /*x='y',scuta='ring%3D1'*/", "-- x scuta:ring=1\na", "a # x,scuta:ring=1",
		"/*!99999 x scuta:ring=1 */ a", "/*+ x scuta:ring=1 */ a", "/*!/*scuta:ring=1*/*/ a", "/*x:scuta:ring=1*/ a", "/*'scuta:ring=1'*/ a",
		"/*scuta:ring=1,inn=shop*/ a", "/*scuta:ring=1,in=*/ a", "/*scuta:ring=1,in=a,b*/ a", "/*scuta:ring=1,in=a+*/ a", "/*scuta:ring=1,in=a++b*/ a",
		"/*scuta:ring=1, in=a*/ a", "/*scuta:in=a*/ a", "/*scuta:ring=1,in=*a*/ a", "/*scuta:ring=1,in=" + strings.Repeat("a", 65) + "*/ a",
		"/*scuta:ring=1,in=a" + strings.Repeat("+a", 256) + "*/ a", "/*scuta::ring=1*/ a", "/*scuta=ring=1*/ a", "/*scuta='ring%3D1,x:y'*/ a",
	} {
		if _, scanner := shapes(text, mysql, Mode{}); scanner.Err == nil {
			t.Errorf("%q was read", text)
		}
	}
}

func TestFormsThatUntestedVersionsMayReadOtherwiseAreRefused(t *testing.T) {
	for _, version := range []int{8_00_11, 8_00_36, 8_01_00, 8_04_03} {
		if _, scanner := shapes("SELECT /*!100001 , budget, */ id", dialect.MySQL(version), Mode{}); scanner.Err == nil {
			t.Errorf("%d: six digits were read", version)
		}
		if _, scanner := shapes("SELECT $a$, budget, $a$", dialect.MySQL(version), Mode{}); (scanner.Err != nil) != (version >= 8_01_00) {
			t.Errorf("%d: dollar quotes give %v", version, scanner.Err)
		}
	}
}

func TestStatementsThatReadDiagnostics(t *testing.T) {
	for text, want := range map[string]bool{
		"SELECT row_count ()": true, "DO `FOUND_ROWS`()": true, "SELECT @@warning_count": true, "SELECT @@session.`error_count`": true,
		"SHOW COUNT(*) WARNINGS": true, "GET DIAGNOSTICS @n = NUMBER": true,
		"SELECT row_count, error_count, warnings FROM t": false, "SELECT @@a, error_count FROM t": false, "SHOW TABLES": false,
	} {
		scanner := NewScanner([]byte(text), mysql, Mode{})
		if got := new(Shaper).Next(&scanner).ReadsDiagnostics; got != want {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func TestConstructsInWhichTheServerSkipsAColumnCheck(t *testing.T) {
	for text, want := range map[string][2]bool{ // on MySQL, on MariaDB
		"SELECT 1 FROM a JOIN b USING (c)":                                 {true, true},
		"SELECT 1 FROM a /*! NATURAL */ JOIN b":                            {true, true},
		"SELECT CONVERT(a USING utf8mb4), t.natural, 'NATURAL'":            {false, false},
		"SELECT MATCH (a) AGAINST ('x' IN NATURAL LANGUAGE MODE)":          {false, false},
		"SELECT a FROM (SELECT a, b FROM t ORDER BY b) d":                  {true, false},
		"SELECT a FROM ((SELECT a, b FROM t) ORDER BY b) d":                {true, false},
		"SELECT GROUP_CONCAT(a ORDER BY b) FROM t ORDER BY c":              {false, false},
		"INSERT t VALUES (1) ON DUPLICATE KEY UPDATE a = 1":                {false, true},
		"SELECT * FROM information_schema.`column_statistics\xff`":         {true, false},
		"SELECT * FROM information_schema.`column_statistics`":             {true, false},
		"ALTER TABLE t ADD a INT, ORDER BY b":                              {true, true},
		"INSERT DELAYED t VALUES (1)":                                      {false, true},
		"UPDATE t SET a = 1 ORDER BY a":                                    {false, true},
		"UPDATE t SET a = SUM(b) OVER (ORDER BY b)":                        {false, false},
		"DELETE FROM t FOR PORTION OF p FROM 1 TO 2":                       {false, true},
		"SELECT NEXT VALUE FOR s":                                          {false, true},
		"SELECT setval(s, 1)":                                              {false, true},
		"DELETE t FROM t":                                                  {false, true},
		"DELETE FROM t USING t":                                            {false, true},
		"DELETE FROM t":                                                    {false, false},
		"ALTER TABLE t ADD FOREIGN KEY (a) REFERENCES u ON DELETE CASCADE": {false, false},
	} {
		for i, server := range []dialect.Server{mysql, mariadb} {
			scanner := NewScanner([]byte(text), server, Mode{})
			if got := new(Shaper).Next(&scanner).ServerSkipsColumnCheck; got != want[i] {
				t.Errorf("%s on %+v: gap is %v", text, server, got)
			}
		}
	}
}

func TestPastALimitTheRestIsStillRead(t *testing.T) {
	for name, start := range map[string]string{"deep": strings.Repeat("(", MaxDepth+1), "large": strings.Repeat("a + ", MaxShape)} {
		scanner := NewScanner([]byte(start+" NATURAL; b"), mysql, Mode{})
		s := new(Shaper).Next(&scanner)
		if s.TooDeep != (name == "deep") || s.TooLarge != (name == "large") || !s.ServerSkipsColumnCheck || !s.More || len(s.Shape) > MaxShape+8 {
			t.Errorf("%s: too deep %v, too large %v, gap %v, more %v, %d bytes", name, s.TooDeep, s.TooLarge, s.ServerSkipsColumnCheck, s.More, len(s.Shape))
		}
	}
}

func TestStringValue(t *testing.T) {
	token := Token{String, []byte(`N'a''b\'\n\%\q'`)}
	if got := string(token.Value(Mode{})); got != "a'b'\n\\%q" {
		t.Errorf("got %q", got)
	}
	token.Text = []byte(`'a\''b'`)
	if got := string(token.Value(Mode{NoBackslashEscapes: true})); got != `a\'b` {
		t.Errorf("got %q", got)
	}
}

// FuzzFlags holds the scanner to what the session relies on: text that raises no
// flag reads the same in every mode, so stale settings do not matter to it.
func FuzzFlags(f *testing.F) {
	for _, seed := range []string{`SELECT 'a\\', "b" -- c`, "'\xbf\\'' /*! `\xe9` */", "'\xe4\xb8\xad\\n' 1e0a", "'\\\xbf\\\\'", "@'a' [b] $$c$$"} {
		f.Add([]byte(seed), uint8(0), uint8(0xff))
	}
	modeOf := func(bits uint8) Mode {
		return Mode{bits&1 != 0, bits&2 != 0, Charset(bits >> 2 % 6), bits % uint8(len(encodings))}
	}
	f.Fuzz(func(t *testing.T, text []byte, a, b uint8) {
		server := []dialect.Server{mysql, mariadb}[a>>7]
		first, scanner := shapes(string(text), server, modeOf(a))
		if scanner.Flags != 0 || scanner.Err != nil {
			return
		}
		if second, other := shapes(string(text), server, modeOf(b)); second != first || other.Err != nil || other.Downgrade.Ring != scanner.Downgrade.Ring {
			t.Fatalf("%q reads as %q and as %q (%v)", text, first, second, other.Err)
		}
	})
}
