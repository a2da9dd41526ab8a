package codering

import (
	"context"
	"errors"

	rings "github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// ErrDenied is wrapped by each error that reports a breach of the access rule.
var ErrDenied = errors.New("access denied")

type ringKey struct{}

// StartSubsession gives a request or a background job its ring. It is the one
// way into a ring apart from gates, so its callers deserve review. If ctx has a
// ring already, it acts like [Downgrade]. A negative ring is the last ring.
func StartSubsession(ctx context.Context, ring int) context.Context {
	if ctx.Value(ringKey{}) != nil {
		return Downgrade(ctx, ring)
	}
	return withRing(ctx, ring)
}

// Downgrade returns a context in the less privileged of ring and ctx's ring.
// It is in no compartment. A negative ring is the last ring.
func Downgrade(ctx context.Context, ring int) context.Context {
	if ring < 0 {
		ring = rings.Max
	}
	return withRing(ctx, max(ring, Effective(ctx, rings.Max)))
}

// Effective returns the effective subsession: ctx's ring, or lastRing if it has
// none or one past that.
func Effective(ctx context.Context, lastRing int) int {
	if ring, ok := ctx.Value(ringKey{}).(int); ok && ring >= 0 {
		return min(ring, lastRing)
	}
	return lastRing
}

// withRing returns a context in a ring and in no compartment.
func withRing(ctx context.Context, ring int) context.Context {
	return context.WithValue(withCompartment(ctx, ""), ringKey{}, ring)
}
