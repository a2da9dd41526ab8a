package conf

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// minKeyLength is the least that a secret or a token key may have.
const minKeyLength = 16

// secrets lists each secret with the commands that read it. A command does not
// read the others, so that serve never holds the administrator's password.
var secrets = []secret{
	{"password", "serve verify", text(func(s *Settings) *string { return &s.Password })},
	{"secret", "serve compile apply verify check", parseSecret},
	{"upstream-password", "serve learn check", text(func(s *Settings) *string { return &s.UpstreamPassword })},
	{"old-password", "serve", text(func(s *Settings) *string { return &s.OldPassword })},
	{"old-secret", "serve", text(func(s *Settings) *string { return &s.OldSecret })},
	{"old-upstream-password", "serve", text(func(s *Settings) *string { return &s.OldUpstreamPassword })},
	{"admin-password", "apply verify learn check", text(func(s *Settings) *string { return &s.AdminPassword })},
	{"token-key", "serve token", parseTokenKeys},
}

type secret struct {
	name, commands string
	parse          parser
}

func isSecret(name string) bool {
	return slices.ContainsFunc(secrets, func(s secret) bool { return s.name == name })
}

func (s *Settings) loadSecrets(command string, file tomlFile, getenv func(string) string) error {
	var faults []error
	for _, secret := range secrets {
		if slices.Contains(strings.Fields(secret.commands), command) {
			faults = append(faults, secret.load(s, file, getenv))
		}
	}
	if command == "serve" || command == "verify" {
		faults = append(faults, s.loadUserPasswords(file))
	}
	return errors.Join(faults...)
}

func (c secret) load(s *Settings, file tomlFile, getenv func(string) string) error {
	source := variable(c.name)
	value, err := readSecret(getenv(source), getenv(source+"_FILE"))
	if getenv(source) == "" {
		source += "_FILE"
	}
	if value == "" && err == nil {
		source = file.path + ": " + c.name
		value, err = file.secret(c.name)
	}
	if value != "" {
		err = c.parse(s, value)
	}
	if err != nil && !isRetired(c.name, err) {
		return fmt.Errorf("%s: %w", source, err)
	}
	return nil
}

var errEmpty = errors.New("is empty")

// isRetired tells an old secret whose file has been emptied. A running process
// keeps its variables, so that is how a reload ends a rotation.
func isRetired(name string, err error) bool {
	return strings.HasPrefix(name, "old-") && errors.Is(err, errEmpty)
}

func (s *Settings) loadUserPasswords(file tomlFile) error {
	var faults []error
	s.Passwords, s.OldPasswords = map[string]string{}, map[string]string{}
	for _, user := range slices.Sorted(maps.Keys(file.users)) {
		password, err := file.users[user].secret("password")
		if password == "" && err == nil {
			err = errors.New("it has no password")
		}
		old, oldErr := file.users[user].secret("old-password")
		if err == nil && !errors.Is(oldErr, errEmpty) {
			err = oldErr
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: users.%s: %w", file.path, user, err))
		}
		s.Passwords[user], s.OldPasswords[user] = password, old
	}
	return errors.Join(faults...)
}

// readSecret returns a secret that is given directly or in a file, without the
// spaces and line endings that editors and shells put around a file's text.
func readSecret(value, path string) (string, error) {
	switch {
	case path == "":
		return value, nil
	case value != "":
		return "", errors.New("it is given both directly and as a file; keep one")
	}
	data, err := readText(path)
	if failed, ok := errors.AsType[*fs.PathError](err); ok && !filepath.IsAbs(path) {
		// The name may be the secret itself, put in the wrong variable.
		err = fmt.Errorf("cannot read the file that it names: %w", failed.Err)
	}
	value = strings.TrimSpace(data)
	if value == "" && err == nil {
		// An empty token key would quietly let plain ring numbers in.
		err = fmt.Errorf("%s %w", path, errEmpty)
	}
	return value, err
}

func parseSecret(s *Settings, value string) error {
	s.Secret = value
	if len(value) < minKeyLength {
		return fmt.Errorf("it needs at least %d characters; make one with: openssl rand -base64 32", minKeyLength)
	}
	return nil
}

// parseTokenKeys reads keys with commas or line breaks between them. The first one signs.
func parseTokenKeys(s *Settings, value string) error {
	for _, key := range list(strings.Join(strings.FieldsFunc(value, func(r rune) bool { return r == '\n' || r == '\r' }), ",")) {
		if len(key) < minKeyLength {
			return fmt.Errorf("each key needs at least %d characters; make one with: openssl rand -base64 32", minKeyLength)
		}
		s.TokenKeys = append(s.TokenKeys, []byte(key))
	}
	return nil
}
