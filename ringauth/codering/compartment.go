package codering

import (
	"context"
	"crypto/sha256"
	"fmt"
	"regexp"

	rings "github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// eachEntry is the compartment in the label "3/*".
const eachEntry = "*"

type compartmentKey struct{}

// InCompartment returns a context in the same ring and in the named compartment
// alone, or in none if name is empty. It lends that compartment's tables to
// whoever holds the context, so a user's input must not choose the name.
//
// Any other text names a compartment, in the way that a directory's entry does.
func InCompartment(ctx context.Context, name string) context.Context {
	if name != "" {
		name = compartmentOf(name)
	}
	return withCompartment(ctx, name)
}

// Compartment returns ctx's compartment as the ring file spells it, or "".
func Compartment(ctx context.Context) string {
	name, _ := ctx.Value(compartmentKey{}).(string)
	return name
}

func withCompartment(ctx context.Context, name string) context.Context {
	if Compartment(ctx) == name {
		return ctx
	}
	return context.WithValue(ctx, compartmentKey{}, name)
}

var derivedName = regexp.MustCompile(`--[0-9a-f]{32}$`)

// compartmentOf names the compartment of a directory's entry. An entry that looks
// like a derived name is derived too, so that it cannot take another's compartment.
func compartmentOf(entry string) string {
	if rings.IsCompartmentName(entry) && !derivedName.MatchString(entry) {
		return entry
	}
	start := []byte(entry[:min(len(entry), 30)])
	for i := range start {
		if !rings.IsCompartmentName(start[i : i+1]) {
			start[i] = '_'
		}
	}
	hash := sha256.Sum256([]byte(entry))
	return fmt.Sprintf("%s--%x", start, hash[:16])
}
