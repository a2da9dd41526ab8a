package codering

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

func readVectors(t testing.TB, name string, into any) {
	t.Helper()
	content, err := os.ReadFile("../testdata/vectors/" + name)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(content, into); err != nil {
		t.Fatal(err)
	}
}

type fileVector struct {
	Name, Text, Hex, Base string
	LastRing              int
	Entries, Errors       []string
}

func fileVectors(t testing.TB) []fileVector {
	var vectors struct{ Cases []fileVector }
	readVectors(t, "label-files.json", &vectors)
	for i, c := range vectors.Cases {
		raw, err := hex.DecodeString(c.Hex)
		if err != nil {
			t.Fatal(err)
		}
		vectors.Cases[i].Text += string(raw)
	}
	return vectors.Cases
}

func TestLabelFileVectors(t *testing.T) {
	for _, c := range fileVectors(t) {
		t.Run(c.Name, func(t *testing.T) {
			file := parseFile([]byte(c.Text))
			var entries, mistakes []string
			for _, line := range slices.Sorted(maps.Keys(file.errors)) {
				mistakes = append(mistakes, fmt.Sprintf("%d: %v", line, file.errors[line]))
			}
			if !slices.Equal(mistakes, c.Errors) {
				t.Fatalf("errors:\n got %q\nwant %q", mistakes, c.Errors)
			}
			for _, e := range file.entries {
				rings := strings.Replace(fmt.Sprintf("%d,%d", e.ring, e.widest), "-1,-1", "inherit", 1)
				rings = strings.TrimSuffix(rings+"/"+e.compartment, "/")
				entries = append(entries, fmt.Sprintf("%d %s %s %s", e.line, rings, e.kind, e.name))
			}
			if c.Errors == nil && (!slices.Equal(entries, c.Entries) || file.lastRing != c.LastRing || file.base != c.Base) {
				t.Errorf("got %q, last ring %d, base %q; want %+v", entries, file.lastRing, file.base, c)
			}
		})
	}
}

func TestCompartmentNameVectors(t *testing.T) {
	var vectors struct {
		Names []struct{ Entry, Hex, Compartment string }
	}
	readVectors(t, "compartments.json", &vectors)
	for _, c := range vectors.Names {
		raw, err := hex.DecodeString(c.Hex)
		if err != nil {
			t.Fatal(err)
		}
		got := Compartment(InCompartment(t.Context(), c.Entry+string(raw)))
		if got != c.Compartment || !ring.IsCompartmentName(got) {
			t.Errorf("%q%s: got %q, want %q", c.Entry, c.Hex, got, c.Compartment)
		}
	}
}

func TestCallVectors(t *testing.T) {
	runCallVectors(t, "calls.json")
	runCallVectors(t, "compartments.json")
}

func runCallVectors(t *testing.T, filename string) {
	var vectors struct {
		Labels []string
		Cases  []struct {
			Name                  string
			Subsession            int
			Calls                 []string
			Ring                  any
			StartsIn, Compartment string
		}
	}
	readVectors(t, filename, &vectors)
	text := regexp.MustCompile(`:file:.*`).ReplaceAllString(strings.Join(vectors.Labels, "\n"), "$0.go")
	labels, err := Parse(filename, []byte(text+"\nbase: example.com/shop"))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range vectors.Cases {
		t.Run(c.Name, func(t *testing.T) {
			ctx := InCompartment(StartSubsession(context.Background(), c.Subsession), c.StartsIn)
			var got any
			for _, call := range c.Calls {
				file, function, _ := strings.Cut(call, ":")
				ctx, err = labels.enter(ctx, labels.resolve("example.com/shop/"+path.Dir(file)+"."+function, "/src/"+file+".go"))
				got = Effective(ctx, 3)
				if errors.Is(err, ErrDenied) {
					got = "denied"
					break
				} else if err != nil {
					t.Fatal(err)
				}
			}
			if fmt.Sprint(got) != fmt.Sprint(c.Ring) {
				t.Errorf("got %v, want %v", got, c.Ring)
			}
			if want := strings.ReplaceAll(c.Compartment, "{ext}", "go"); Compartment(ctx) != want {
				t.Errorf("got compartment %q, want %q", Compartment(ctx), want)
			}
		})
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range fileVectors(f) {
		f.Add([]byte(c.Text))
	}
	f.Add([]byte("last ring:3\nbase:a.b/c\n0:method:d.(*T[...]).M\n1:file:/e/f.go\n2:directory:."))
	located := regexp.MustCompile(`^f:[1-9][0-9]*: .`)
	f.Fuzz(func(t *testing.T, content []byte) {
		labels, err := Parse("f", content)
		if err != nil {
			for line := range strings.SplitSeq(err.Error(), "\n") {
				if !located.MatchString(line) {
					t.Errorf("an error without a place: %q", line)
				}
			}
			return
		}
		if labels.lastRing < 0 || labels.lastRing > ring.Max {
			t.Errorf("last ring %d", labels.lastRing)
		}
		for code, l := range labels.labels {
			if l != inherit && (l.ring < 0 || l.ring > l.widest || l.widest > labels.lastRing) {
				t.Errorf("%v has the label %#v, with last ring %d", code, l, labels.lastRing)
			}
		}
	})
}
