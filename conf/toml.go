package conf

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileSize = 1 << 20

// readText reads a small file in UTF-8, or in UTF-16 with a byte-order mark.
func readText(path string) (string, error) {
	f, err := os.Open(path) //nolint:gosec // the operator names the file
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxFileSize+1))
	if len(data) > maxFileSize {
		return "", fmt.Errorf("%s is larger than the limit of 1 MiB", path)
	}
	return string(data), err
}

// tomlFile is a TOML file, or a table of one, with each value as a flag would give it.
type tomlFile struct {
	path   string
	values map[string]string
	users  map[string]tomlFile
}

func readTOML(path string) (tomlFile, error) {
	file := tomlFile{path: path, users: map[string]tomlFile{}}
	if path == "" {
		return file, nil
	}
	text, err := readText(path)
	if err != nil {
		return file, fmt.Errorf("--config: %w", err)
	}
	var tree map[string]any
	if _, err := toml.Decode(text, &tree); err != nil {
		// The library's message quotes the text, which may be a secret.
		at, _ := errors.AsType[toml.ParseError](err)
		return file, fmt.Errorf(`%s:%d: this is not valid TOML; write each key once, as key = "value", with plain quotes, and save the file as UTF-8`,
			path, max(at.Position.Line, 1))
	}

	var faults []error
	if users, isTable := tree["users"].(map[string]any); isTable {
		delete(tree, "users")
		for _, user := range slices.Sorted(maps.Keys(users)) {
			table, _ := users[user].(map[string]any)
			entry := tomlFile{path: path}
			faults = append(faults, entry.flatten(table, []string{"password", "password-file", "old-password", "old-password-file"}))
			file.users[user] = entry
		}
	}
	faults = append(faults, file.flatten(tree, tomlKeys()))
	return file, errors.Join(faults...)
}

func tomlKeys() (keys []string) {
	for _, o := range options {
		if o.Name != "config" {
			keys = append(keys, o.Name)
		}
	}
	for _, secret := range secrets {
		keys = append(keys, secret.name, secret.name+"-file")
	}
	return keys
}

// flatten takes a table's values. A key may have _ for -, and a list may be an array.
func (f *tomlFile) flatten(table map[string]any, known []string) error {
	f.values = map[string]string{}
	var faults []error
	for _, key := range slices.Sorted(maps.Keys(table)) {
		name := strings.ReplaceAll(strings.ToLower(key), "_", "-")
		value, ok := scalar(table[key])
		if items, isArray := table[key].([]any); isArray {
			texts := make([]string, len(items))
			ok = !slices.ContainsFunc(items, func(item any) bool { _, plain := scalar(item); return !plain })
			for i, item := range items {
				texts[i], _ = scalar(item)
			}
			value = strings.Join(texts, ",")
		}
		_, isNumber := table[key].(int64)
		switch _, twice := f.values[name]; {
		case !slices.Contains(known, name):
			faults = append(faults, fmt.Errorf("%s: unknown key %q", f.path, key))
		case twice:
			faults = append(faults, fmt.Errorf("%s: %s is given twice", f.path, name))
		case isNumber && isSecret(name): // 1_000 and 0x10 would not be what was written
			faults = append(faults, fmt.Errorf("%s: %s must be in quotes", f.path, key))
		case ok && value == "" && strings.HasPrefix(name, "token-key"):
			faults = append(faults, fmt.Errorf("%s: %s is empty; to accept plain ring numbers, leave it out", f.path, key))
		case !ok:
			faults = append(faults, fmt.Errorf("%s: %s must be a string, a whole number, a boolean or an array of those", f.path, key))
		}
		f.values[name] = value
	}
	return errors.Join(faults...)
}

func scalar(value any) (string, bool) {
	switch value.(type) {
	case string, int64, bool:
		return fmt.Sprint(value), true
	}
	return "", false
}

// value returns a key's value. A path is relative to the file's own folder.
func (f tomlFile) value(key string, isPath bool) string {
	value := f.values[key]
	if isPath && value != "" && !filepath.IsAbs(value) {
		return filepath.Join(filepath.Dir(f.path), value)
	}
	return value
}

func (f tomlFile) secret(name string) (string, error) {
	return readSecret(f.value(name, false), f.value(name+"-file", true))
}
