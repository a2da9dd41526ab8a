package extension

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func readVectors[T any](t *testing.T, name string) T {
	t.Helper()
	var vectors T
	succeed(t, json.Unmarshal([]byte(testbed.ReadFile(t, testbed.Path("ringauth/testdata/vectors/"+name))), &vectors))
	return vectors
}

func textOrHex(t *testing.T, text, digits string) string {
	t.Helper()
	decoded, err := hex.DecodeString(digits)
	succeed(t, err)
	return text + string(decoded)
}

type labelFileVectors struct {
	Cases []struct {
		Name, Text, Hex, Base string
		LastRing              int
		Entries, Errors       []string
	}
}

// extensionParser is the label parser by itself, under the sanitizers.
func extensionParser(t *testing.T) *exec.Cmd {
	return exec.Command(build(t, "parse_labels", func(out string) *exec.Cmd {
		return exec.Command("cc", "-D_GNU_SOURCE", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all",
			"-I", source(""), "-o", out, "testdata/parse_labels.c", source("label_file.c"), source("text.c"))
	}))
}

func parseAll(t *testing.T, parser *exec.Cmd, files []string) []string {
	t.Helper()
	var input strings.Builder
	for _, file := range files {
		fmt.Fprintf(&input, "%x\n", file)
	}
	parser.Stdin = strings.NewReader(input.String())
	results := strings.Split(testbed.Exec(t, parser).OK(t).Stdout, "\n")
	if len(results) != len(files)+1 {
		t.Fatalf("%d results for %d files", len(results)-1, len(files))
	}
	return results
}

func TestLabelFileVectors(t *testing.T) {
	cases := readVectors[labelFileVectors](t, "label-files.json").Cases
	var files []string
	for _, c := range cases {
		files = append(files, textOrHex(t, c.Text, c.Hex))
	}
	results := parseAll(t, extensionParser(t), append(files, strings.Repeat("\n", 1<<20+1)))
	for i, c := range cases {
		want := slices.Concat(c.Errors, []string{""})
		if c.Errors == nil {
			want = slices.Concat(c.Entries, []string{strconv.Itoa(c.LastRing), c.Base})
		}
		expect(t, c.Name, results[i], strings.Join(want, "\t"))
	}
	expect(t, "past the limit", results[len(cases)], "1: the file is larger than 1 MiB\t")
}

var fragments = strings.Split("last ring|base|gate|GATE(|(|)|,|:|/|*|`|#|;| |\t|\n|\r|\x00|0|63|64|007|inherit|file|directory|%s%n|"+
	"\xff\xfe|\xfe\xff|\xef\xbb\xbf|\xc0\x80|\xed\xa0\x80|\xf4\x90\x80\x80|\xf0\x9f|\x3d\xd8|\x00\xdc|\u00a0|\u2003|é|😀", "|")

func mutate(random *rand.Rand, file string, seeds []string) string {
	for range 1 + random.IntN(4) {
		from := random.IntN(len(file) + 1)
		to := min(len(file), from+random.IntN(3)*random.IntN(6))
		other := seeds[random.IntN(len(seeds))]
		choices := []string{"", string([]byte{byte(random.IntN(256))}), other[random.IntN(len(other)+1):], fragments[random.IntN(len(fragments))]}
		file = file[:from] + choices[min(random.IntN(6), 3)] + file[to:]
	}
	return file
}

// On mutated label files the parser keeps within its memory, and agrees with the library word for word.
// LABEL_FILES sets how many.
func TestFuzzedLabelFiles(t *testing.T) {
	count, err := strconv.Atoi(os.Getenv("LABEL_FILES"))
	if err != nil {
		count = 20000
	}
	var seeds []string
	for _, c := range readVectors[labelFileVectors](t, "label-files.json").Cases {
		seeds = append(seeds, textOrHex(t, c.Text, c.Hex))
	}
	random := rand.New(rand.NewPCG(1, 13))
	for batch := range slices.Chunk(make([]string, count), 20000) {
		files := slices.Clone(batch)
		for i := range files {
			files[i] = mutate(random, seeds[random.IntN(len(seeds))], seeds)
		}
		got := parseAll(t, extensionParser(t), files)
		want := parseAll(t, exec.Command(testbed.Tool(t, "php"), "-n", "testdata/parse_labels.php"), files)
		for i, file := range files {
			if got[i] != want[i] {
				t.Fatalf("%q:\nthe extension: %q\nthe library:   %q", file, got[i], want[i])
			}
		}
	}
}
