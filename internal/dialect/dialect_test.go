package dialect

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var versionComment = regexp.MustCompile(`/\*(M?)!(\d*)`)

// imitate answers the probe's queries as a server does whose version string says claimed.
func imitate(s Server, claimed string) func(string) ([][]string, error) {
	return func(sql string) ([][]string, error) {
		comment := versionComment.FindStringSubmatch(sql)
		if len(comment[2]) == 6 && !s.Has(SixDigitVersions) {
			return nil, errors.New("syntax error")
		}
		version, _ := strconv.Atoi(comment[2])
		row := []string{"0"}
		if version <= s.version && (comment[1] == "" || s.isMariaDB) {
			row[0] = "1"
		}
		if strings.Contains(sql, "VERSION()") {
			row = append(row, claimed)
		}
		return [][]string{row}, nil
	}
}

func TestProbeBelievesNoVersionString(t *testing.T) {
	for _, want := range []Server{MySQL(5_07_44), MySQL(8_00_36), MySQL(9_07_04), MySQL(26_07_00), MariaDB(10_11_19), MariaDB(11_08_03)} {
		for _, claimed := range []string{"8.0.36", "9.7.4", "10.11.19-MariaDB", "5.5.30", "ours", "999.0.0", "-1.0.0"} {
			got, err := Probe(imitate(want, claimed))
			if got != want || err != nil {
				t.Errorf("%v that claims to be %s: got %v, %v", want, claimed, got, err)
			}
		}
	}
}

func TestProbeRefusesAServerThatRunsEveryCommentOrNone(t *testing.T) {
	for _, s := range []Server{MySQL(lastVersion), MariaDB(0)} {
		if got, err := Probe(imitate(s, "8.0.11")); err == nil {
			t.Errorf("got %v", got)
		}
	}
}

func TestOldServersAreNotSupported(t *testing.T) {
	for version, want := range map[string]error{
		"5.7.44-log": ErrTooOld, "8.0.11": nil, "5.5.5-10.4.34-MariaDB": ErrTooOld, "10.5.0-MariaDB": nil, "11.8.3-MariaDB-1": nil,
	} {
		server, err := Parse(version)
		if err == nil {
			err = server.CheckSupported()
		}
		if !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", version, err, want)
		}
	}
}

func TestAFactIsKnownOrDoubtedButNotBoth(t *testing.T) {
	for server, want := range map[Server][2]bool{
		MySQL(8_00_36): {false, false}, MySQL(8_04_00): {false, true}, MySQL(9_07_04): {true, false}, MariaDB(11_08_03): {false, false}, {}: {false, false},
	} {
		if got := [2]bool{server.Has(DollarQuotes), server.Doubts(DollarQuotes)}; got != want {
			t.Errorf("%v: got %v, want %v", server, got, want)
		}
	}
}
