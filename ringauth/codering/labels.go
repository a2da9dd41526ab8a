package codering

import (
	"errors"
	"fmt"
	"go/token"
	"io"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Labels is a label file. It is safe for concurrent use.
//
//	last ring: 3
//	base: example.com/shop
//	# Label:Kind:Name
//	0:directory:app
//	inherit:file:app/store.go
//	2:class:app.Comments
//	gate(0, 3):method:app.Projects.Renew
//	3:function:app.legacySearch
//	3/*:directory:plugins
//
// A directory is an import path, and covers the packages below it. Names are
// relative to the base, unless they start with "/" or are in package main.
type Labels struct {
	lastRing  int
	labels    map[target]label
	callSites sync.Map // program counter -> *labelled; bounded by the program's calls of Enter
}

// target is a kind of code and its full name.
type target struct{ kind, name string }

// label says that code runs at ring, and may be entered from rings up to widest.
type label struct {
	ring, widest int
	compartment  string // a name, eachEntry or ""
}

var inherit = label{ring: -1, widest: -1}

func (l label) String() string {
	if l.widest > l.ring {
		return fmt.Sprintf("a gate (%d, %d)", l.ring, l.widest)
	}
	return fmt.Sprintf("in ring %d", l.ring)
}

// Load reads a label file. See [Parse].
func Load(filename string) (*Labels, error) {
	file, err := os.Open(filename)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	return Parse(filename, content)
}

// Parse reads the content of a label file, in UTF-8 or UTF-16. Its error has a
// line for each mistake, as "filename:line: cause".
func Parse(filename string, content []byte) (*Labels, error) {
	file := parseFile(content)
	l := &Labels{lastRing: file.lastRing, labels: map[target]label{}}
	firstLine := map[target]int{}
	for _, e := range file.entries {
		name, err := fullName(file.base, e.kind, e.name)
		key := target{e.kind, name}
		switch line, seen := firstLine[key]; {
		case err != nil:
			file.fail(e.line, err)
		case !seen:
			l.labels[key], firstLine[key] = e.label, e.line
		case l.labels[key] != e.label:
			file.fail(e.line, fmt.Errorf(`%s "%s" has another label on line %d`, e.kind, e.name, line))
		}
	}
	var mistakes []error
	for _, line := range slices.Sorted(maps.Keys(file.errors)) {
		mistakes = append(mistakes, fmt.Errorf("%s:%d: %w", filename, line, file.errors[line]))
	}
	if mistakes != nil {
		return nil, errors.Join(mistakes...)
	}
	return l, nil
}

// LastRing returns the least privileged ring, which unlabelled code is in.
func (l *Labels) LastRing() int { return l.lastRing }

var importPath = regexp.MustCompile(`^[\pL\pN_~+-][\pL\pN._~+/-]*$|^\.$`)

var examples = map[string]string{
	"function":  "app.Name",
	"method":    "app.Type.Method",
	"class":     "app.Type",
	"file":      "app/name.go",
	"directory": "app/plugins",
}

// fullName spells a name as resolve does. A name that nothing could have is an
// error, since it would leave code with the label of what is around it.
func fullName(base, kind, name string) (string, error) {
	wrong := fmt.Errorf(`"%s" is not a %s name; write it like %s`, name, kind, examples[kind])
	pkg, member := strings.ReplaceAll(name, `\`, "/"), ""
	switch kind {
	case "directory":
		if strings.HasSuffix(pkg, ".go") {
			return "", wrong
		}
	case "file":
		pkg, member = path.Split(pkg)
		member = "/" + member
		if !strings.HasSuffix(member, ".go") {
			return "", wrong
		}
	default:
		pkg = decoration.Replace(pkg)
		for n := strings.Count(examples[kind], "."); n > 0; n-- {
			dot := strings.LastIndexByte(pkg, '.')
			if !token.IsIdentifier(pkg[dot+1:]) {
				return "", wrong
			}
			pkg, member = pkg[:max(dot, 0)], "."+pkg[dot+1:]+member
		}
		// An exported name left over means that the kind is wrong: app.Type.Method is no function.
		if last := pkg[strings.LastIndexByte(pkg, '.')+1:]; token.IsExported(last) && token.IsIdentifier(last) {
			return "", wrong
		}
	}
	if strings.HasPrefix(pkg, "/") || path.Clean(pkg) == "main" {
		base = ""
	}
	pkg = path.Join(".", base, pkg)
	if !importPath.MatchString(pkg) || (pkg == "." && kind != "directory") {
		return "", wrong
	}
	return pkg + member, nil
}
