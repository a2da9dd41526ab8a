package dialect

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// Server is the flavour and version of a server. The zero value has no [Fact].
type Server struct {
	isMariaDB bool
	version   int // as in version comments: 80036 for 8.0.36
}

// MySQL returns that server at a version such as 80036.
func MySQL(version int) Server { return Server{version: version} }

// MariaDB returns that server at a version such as 101106.
func MariaDB(version int) Server { return Server{isMariaDB: true, version: version} }

// Parse reads a version such as "10.11.6-MariaDB". An administrator can set that
// string to anything, so use [Probe] wherever there is a server to ask.
func Parse(version string) (Server, error) {
	server := Server{isMariaDB: strings.Contains(version, "MariaDB")}
	if server.isMariaDB {
		version = strings.TrimPrefix(version, "5.5.5-") // added to the greeting for old replicas
	}
	var major, minor, patch int
	if _, err := fmt.Sscanf(version, "%d.%d.%d", &major, &minor, &patch); err != nil {
		return server, fmt.Errorf("cannot read the server version %q", version)
	}
	server.version = major*10000 + minor*100 + patch
	return server, nil
}

// Version is the number that the server compares version comments with.
func (s Server) Version() int { return s.version }

func (s Server) String() string {
	name := "MySQL"
	if s.isMariaDB {
		name = "MariaDB"
	}
	return fmt.Sprintf("%s %d.%d.%d", name, s.version/10000, s.version/100%100, s.version%100)
}

// ErrTooOld marks a server that is not supported.
var ErrTooOld = errors.New("older than the oldest that scuta-dbproxy supports, which are MySQL 8.0 and MariaDB 10.5")

// CheckSupported fails with [ErrTooOld] for a server whose behaviour the facts do not describe.
func (s Server) CheckSupported() error {
	if !s.Has(supported) {
		return fmt.Errorf("%v is %w", s, ErrTooOld)
	}
	return nil
}

// Fact is something that is true of some servers.
type Fact struct{ mySQL, mariaDB versions }

// versions says which versions of one flavour have a fact: those from since on.
// Those from doubtfulFrom up to since may have it, and could not be tested.
type versions struct{ doubtfulFrom, since int }

var (
	always = since(1)
	never  = since(math.MaxInt)
)

func since(version int) versions { return versions{version, version} }

// perhapsFrom marks the versions from an earlier one on as doubtful.
func (v versions) perhapsFrom(version int) versions { return versions{version, v.since} }

func (s Server) versionsWith(f Fact) versions {
	if s.isMariaDB {
		return f.mariaDB
	}
	return f.mySQL
}

// Has reports whether the fact is known to be true of the server.
func (s Server) Has(f Fact) bool { return s.version >= s.versionsWith(f).since }

// Doubts reports whether it is not known if the fact is true of the server.
// A statement whose reading depends on such a fact must be refused.
func (s Server) Doubts(f Fact) bool {
	v := s.versionsWith(f)
	return v.doubtfulFrom <= s.version && s.version < v.since
}
