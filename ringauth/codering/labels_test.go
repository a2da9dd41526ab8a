package codering

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestNamesMatchTheRuntimesSymbols(t *testing.T) {
	for _, c := range []struct{ line, symbol string }{
		{"function:app.Run", "example.com/shop/app.Run"},
		{"function:Run", "example.com/shop.Run"},
		{"function:app.Map", "example.com/shop/app.Map[...]"},
		{"function:main.run", "main.run"},
		{"function:/gopkg.in/yaml.v3.Marshal", "gopkg.in/yaml%2ev3.Marshal"},
		{"method:app.T.M", "example.com/shop/app.(*T).M"},
		{"method:app.(*T).M", "example.com/shop/app.(*T[...]).M"},
		{"class:app.T", "example.com/shop/app.T.M"},
		{"file:app/x.go", "example.com/shop/app.Run"},
		{`file:.\app\x.go`, "example.com/shop/app.Run"},
		{"file:x.go", "example.com/shop.Run"},
		{"file:main/x.go", "main.run"},
		{"directory:app/", "example.com/shop/app/deep.Run"},
		{"directory:.", "example.com/shop/app.Run"},
		{"directory:../lib", "example.com/lib.Run"},
		{"directory:/", "other.org/lib.Run"},
	} {
		labels, err := Parse("f", []byte("last ring: 3\nbase: example.com/shop\n1:"+c.line))
		if err != nil {
			t.Errorf("%s: %v", c.line, err)
		} else if got := labels.resolve(c.symbol, "/src/x.go"); got.ring != 1 {
			t.Errorf("%s does not label %s: %+v", c.line, c.symbol, *got)
		}
	}
}

func TestImpossibleNamesAreErrors(t *testing.T) {
	_, err := Parse("f", []byte(`last ring: 3
0:function:app.T.M
0:method:app.Run
0:class:app::T
0:file:app/x
0:directory:app/x.go
0:directory:app/*
0:function:app.run()x-
0:function:Run
0:directory:app
0:directory:app/
1:directory:./app
9:file:x`))
	want := `f:2: "app.T.M" is not a function name; write it like app.Name
f:3: "app.Run" is not a method name; write it like app.Type.Method
f:4: "app::T" is not a class name; write it like app.Type
f:5: "app/x" is not a file name; write it like app/name.go
f:6: "app/x.go" is not a directory name; write it like app/plugins
f:7: "app/*" is not a directory name; write it like app/plugins
f:8: "app.run()x-" is not a function name; write it like app.Name
f:9: "Run" is not a function name; write it like app.Name
f:12: directory "./app" has another label on line 10
f:13: ring 9 is past the last ring, 3`
	if err == nil || err.Error() != want {
		t.Errorf("got:\n%v\nwant:\n%s", err, want)
	}
}

func TestLoad(t *testing.T) {
	name := filepath.Join(t.TempDir(), "labels.conf")
	if _, err := Load(name); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file: %v", err)
	}
	for padding, fits := range map[int]bool{maxFileSize - 12: true, maxFileSize - 11: false} {
		if err := os.WriteFile(name, []byte("last ring: 2"+strings.Repeat(" ", padding)), 0o600); err != nil {
			t.Fatal(err)
		}
		labels, err := Load(name)
		if fits && (err != nil || labels.LastRing() != 2) {
			t.Errorf("a file of 1 MiB: %v", err)
		}
		if !fits && (err == nil || err.Error() != name+":1: the file is larger than 1 MiB") {
			t.Errorf("a larger file: %v", err)
		}
	}
}
