package server

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
)

// sourceLinger is how long a source is kept after it was last reached. Behind a round-robin
// balancer the next session may well be on it, and finding its server again takes luck.
const sourceLinger = 30 * time.Second

// sourceSet holds the sources of one user name. It is safe for concurrent use.
type sourceSet struct {
	// user is that of the latest generation, whose credentials new connections use.
	user    atomic.Pointer[user]
	opening singleflight.Group

	mu         sync.Mutex
	byIdentity map[string]*source
	latest     *source              // that a new connection has reached
	reached    map[string]time.Time // by identity, when a session last joined
	closed     bool
}

func newSourceSet(u *user) *sourceSet {
	set := &sourceSet{byIdentity: map[string]*source{}, reached: map[string]time.Time{}}
	set.user.Store(u)
	return set
}

// find returns the source of an identity, or with none the latest. It may be nil.
func (set *sourceSet) find(identity string) *source {
	set.mu.Lock()
	defer set.mu.Unlock()
	if identity == "" {
		return set.latest
	}
	src := set.byIdentity[identity]
	if src != nil {
		set.latest = src
	}
	return src
}

// get is find, and opens a source that is missing.
func (set *sourceSet) get(identity string) (*source, error) {
	if src := set.find(identity); src != nil {
		return src, nil
	}
	return set.open(identity)
}

// open connects anew. Callers at the same time share one attempt, and its result.
func (set *sourceSet) open(identity string) (*source, error) {
	opened, err, _ := set.opening.Do(identity, func() (any, error) {
		src, err := openSource(identity, set)
		if err != nil {
			return nil, err
		}
		return set.add(src), nil
	})
	src, _ := opened.(*source)
	return src, err
}

func (set *sourceSet) add(src *source) *source {
	set.mu.Lock()
	defer set.mu.Unlock()
	identity := src.catalog.Identity()
	known := set.byIdentity[identity]
	if known != nil || set.closed {
		src.catalog.Close()
	}
	set.latest = cmp.Or(known, src)
	set.byIdentity[identity] = set.latest
	return set.latest
}

// join returns the source of an identity, and keeps it for a session until that leaves.
func (set *sourceSet) join(identity string) (*source, error) {
	for {
		src, err := set.get(identity)
		if err != nil {
			return nil, err
		}
		set.mu.Lock()
		isKept := set.byIdentity[identity] == src
		if isKept {
			src.sessions.Add(1)
			set.reached[identity] = time.Now()
		}
		set.mu.Unlock()
		if isKept {
			return src, nil
		}
	}
}

func (src *source) leave() { src.sessions.Add(-1) }

// refresh looks after every source, and reports whether the one for new sessions is well.
func (set *sourceSet) refresh() error {
	u := set.user.Load()
	latest := set.find("")
	for _, src := range set.retireUnused() {
		// A server that has been left behind may hang, and must not hold up the others.
		if src != latest && src.refreshing.CompareAndSwap(false, true) {
			u.generation.proxy.background.Go(func() {
				defer src.refreshing.Store(false)
				_ = src.refresh(u) // its sessions learn of a failure when they need the schema
			})
		}
	}
	if latest == nil {
		_, err := set.open("")
		return err
	}
	err := latest.refresh(u)
	if err != nil && latest.catalog.Unreachable() {
		_, err = set.open("")
	}
	return err
}

// retireUnused closes the sources that no session is on or will be, and returns the others.
func (set *sourceSet) retireUnused() []*source {
	set.mu.Lock()
	defer set.mu.Unlock()
	for identity, src := range set.byIdentity {
		mayReturn := time.Since(set.reached[identity]) < sourceLinger && !src.catalog.Unreachable()
		if src != set.latest && src.sessions.Load() == 0 && !mayReturn {
			src.catalog.Close()
			delete(set.reached, identity)
			delete(set.byIdentity, identity)
		}
	}
	return slices.Collect(maps.Values(set.byIdentity))
}

func (set *sourceSet) expireSchemas() {
	set.mu.Lock()
	defer set.mu.Unlock()
	for _, src := range set.byIdentity {
		src.schema.Expire()
	}
}

func (set *sourceSet) close() {
	set.mu.Lock()
	defer set.mu.Unlock()
	set.closed = true
	for _, src := range set.byIdentity {
		src.catalog.Close()
	}
}
