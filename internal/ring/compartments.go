package ring

import (
	"bytes"
	"slices"
)

// Limits on compartments.
const (
	MaxCompartmentName = 64
	// MaxCompartments bounds the compartments of one request.
	MaxCompartments = 256
)

// IsCompartmentName reports whether a name has 1 to 64 of A-Z, a-z, 0-9, _, . and -.
func IsCompartmentName[T string | []byte](name T) bool {
	for i := range len(name) {
		c := name[i]
		letter := 'a' <= c|0x20 && c|0x20 <= 'z'
		digit := '0' <= c && c <= '9'
		if !letter && !digit && c != '_' && c != '.' && c != '-' {
			return false
		}
	}
	return 0 < len(name) && len(name) <= MaxCompartmentName
}

// Compartments is a set of compartments as a request spells it: names joined by +.
// In that form it can be read from a request without an allocation.
type Compartments []byte

// Cut returns the first name, and the others.
func (c Compartments) Cut() (first []byte, rest Compartments) {
	first, rest, _ = bytes.Cut(c, []byte("+"))
	return first, rest
}

// Valid reports whether every name is well formed, and there are not too many.
func (c Compartments) Valid() bool {
	if bytes.HasSuffix(c, []byte("+")) || bytes.Count(c, []byte("+")) >= MaxCompartments {
		return false
	}
	for len(c) > 0 {
		var name []byte
		name, c = c.Cut()
		if !IsCompartmentName(name) {
			return false
		}
	}
	return true
}

// Has reports whether the set has a compartment.
func (c Compartments) Has(compartment string) bool {
	for len(c) > 0 {
		var name []byte
		name, c = c.Cut()
		if string(name) == compartment {
			return true
		}
	}
	return false
}

// Names lists the compartments in order, each once.
func (c Compartments) Names() []string {
	var names []string
	for len(c) > 0 {
		var name []byte
		name, c = c.Cut()
		names = append(names, string(name))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Intersect returns the compartments that are in both sets. It may share their memory.
func (c Compartments) Intersect(other Compartments) Compartments {
	if bytes.Equal(c, other) {
		return c
	}
	var common Compartments
	for len(c) > 0 && len(other) > 0 {
		var name []byte
		name, c = c.Cut()
		if other.Has(string(name)) {
			common = append(append(common, name...), '+')
		}
	}
	return bytes.TrimSuffix(common, []byte("+"))
}
