// Command apistub prints the exported API of the module in the current
// directory as the source of one Go package, for .ci/apidiff.
//
// apidiff follows a type through an alias only within a package. To it, a type
// that moves to an internal package and leaves an alias behind has changed, and
// it looks no further at the type's fields and methods. In one package, a move
// is a mere renaming. There grants.Policy is Grants_Policy, and the names of
// internal packages are unexported.
//
// The command imports only the standard library.
package main

import (
	"fmt"
	"go/importer"
	"go/token"
	"io"
	"log"
	"os"
	"os/exec"
	"strings"
)

func main() {
	log.SetFlags(0)
	if err := run(); err != nil {
		log.Fatal("apistub: ", err)
	}
}

func run() error {
	module, err := goList("-m")
	if err != nil {
		return err
	}
	libraries, err := goList("-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
	if err != nil {
		return err
	}
	var public []string
	for _, path := range libraries {
		if !isInternal(path) {
			public = append(public, path)
		}
	}
	compiled, err := goList(append([]string{"-export", "-deps", "-f", "{{.ImportPath}}={{.Export}}"}, public...)...)
	if err != nil {
		return err
	}
	exportFile := map[string]string{}
	for _, line := range compiled {
		path, file, _ := strings.Cut(line, "=")
		exportFile[path] = file
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exportFile[path]) })

	s := newStub(module[0])
	for _, path := range public {
		pkg, err := packages.Import(path)
		if err != nil {
			return err
		}
		s.addPackage(pkg)
	}
	_, err = fmt.Print(s.source())
	return err
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }

// goList returns the lines that go list prints.
func goList(args ...string) ([]string, error) {
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' }), nil
}
