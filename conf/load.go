package conf

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Load returns the settings of a command, given the flags that were set and the
// environment. It reads the TOML file, the secrets' files and the certificates.
// The error lists every fault, and quotes no secret.
func Load(command string, flags map[string]string, getenv func(string) string) (*Settings, error) {
	file, err := readTOML(cmp.Or(flags["config"], getenv(variable("config"))))
	if err != nil {
		return nil, err
	}

	s := &Settings{}
	var faults []error
	for _, o := range optionsInUse(command, flags) {
		value, source := flags[o.Name], "--"+o.Name
		if _, isFlag := flags[o.Name]; !isFlag {
			value, source = getenv(o.Variable()), o.Variable()
			if value == "" {
				value, source = file.value(o.Name, o.Type == fileType), file.path+": "+o.Name
			}
		}
		value = cmp.Or(strings.TrimSpace(value), o.Default)
		switch {
		case value != "":
			if err := o.parse(s, value); err != nil {
				if strings.HasPrefix(o.Type, "address") && strings.Contains(value, "@") { // a DSN, password and all
					value = "..."
				}
				faults = append(faults, fmt.Errorf("%s: %q is not valid; %w", source, value, err))
			}
		case o.requiredBy(command):
			faults = append(faults, fmt.Errorf("--%s is required: %s", o.Name, o.Usage))
		}
	}
	if flags["schema"] != "" && flags["upstream"] == "" {
		s.Upstream = "" // the flag wins over the upstream of a shared TOML file or environment
	}
	if !learnsOffline(command, flags) {
		faults = append(faults, s.loadSecrets(command, file, getenv))
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	if err := errors.Join(append(s.check(command), s.loadTLS())...); err != nil {
		return nil, err
	}
	return s, nil
}

// learnsOffline reports whether the command is learn, and its own flags name no server.
// It then uses none that a shared TOML file or environment names.
func learnsOffline(command string, flags map[string]string) bool {
	return command == "learn" && flags["upstream"] == ""
}

func optionsInUse(command string, flags map[string]string) []Option {
	return slices.DeleteFunc(Options(command), func(o Option) bool {
		return learnsOffline(command, flags) && flags[o.Name] == "" && !slices.Contains([]string{"rings", "database", "whole-tables"}, o.Name)
	})
}

const noSecret = "SCUTA_SECRET is not set; the ring accounts' passwords derive from it. Make one with: openssl rand -base64 32"

// check finds the settings that do not go together, and the secrets that are missing.
func (s *Settings) check(command string) (faults []error) {
	require := func(ok bool, message string) {
		if !ok {
			faults = append(faults, errors.New(message))
		}
	}
	switch command {
	case "serve":
		s.checkServe(require)
	case "apply":
		require(s.Secret != "", noSecret)
	case "compile":
		require(s.Secret != "" || !s.WithPasswords, noSecret)
	case "check", "learn":
		require(s.Schema == "" || s.Upstream == "", "give the schema by --schema or by --upstream, and not both")
	case "token":
		require(len(s.TokenKeys) > 0, "SCUTA_TOKEN_KEY is not set; tokens are signed with it. Make one with: openssl rand -base64 32")
		require(s.TTL > 0, "--ttl must be more than 0")
	}
	return faults
}

func (s *Settings) checkServe(require func(ok bool, message string)) {
	require(s.Rings != "" || !s.Enforce, "--rings is required, unless --enforce=false only observes")
	require(s.Enforce || s.ParseMode, "--enforce=false needs --mode parse: in reconnect mode it is the server that enforces")
	require(s.Record == "" || s.ParseMode, "--record needs --mode parse: in reconnect mode statements are not analysed")
	require(s.Password != "" || len(s.Passwords) > 0, "SCUTA_PASSWORD is not set; it is what the application logs in with")
	require(s.ParseMode || s.Secret != "", noSecret)
	require(!s.ParseMode || s.UpstreamUser != "", "--mode parse needs --upstream-user, the account that every ring runs on")
	require(!s.RequireTLS || s.tls.cert != "" || s.tls.auto, "--require-tls needs --tls-cert and --tls-key, or --auto-tls")
	require(s.LoginTimeout > 0, "--login-timeout must be more than 0")
	const derivable = " must differ from SCUTA_PASSWORD and SCUTA_OLD_PASSWORD, or the application could derive every ring's password"
	require(!s.isApplicationPassword(s.Secret), "SCUTA_SECRET"+derivable)
	require(!s.isApplicationPassword(s.OldSecret), "SCUTA_OLD_SECRET"+derivable)
}

// isApplicationPassword reports whether some user logs in to the proxy with a text.
func (s *Settings) isApplicationPassword(text string) bool {
	passwords := []string{s.Password, s.OldPassword}
	passwords = slices.AppendSeq(passwords, maps.Values(s.Passwords))
	passwords = slices.AppendSeq(passwords, maps.Values(s.OldPasswords))
	return text != "" && slices.Contains(passwords, text)
}
