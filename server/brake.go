package server

import (
	"net/netip"
	"sync"
	"time"
)

const (
	brakeWindow  = time.Minute
	brakeSpacing = time.Second
	brakeMaxWait = 5 * time.Second
	// brakeAddresses bounds the addresses that are remembered.
	brakeAddresses = 65536
)

// brake slows the guessing of passwords. Once an address has given too many wrong ones,
// its logins take turns, one a second. Right ones wait too, or a quick answer would tell.
// Bad tokens do not count: they cannot be guessed, and an application's expired
// ones must not lock out its other logins.
type brake struct {
	mu        sync.Mutex
	offenders map[netip.Addr]*offender
}

type offender struct {
	failures    int
	lastFailure time.Time
	nextTurn    time.Time
}

// source is the address that failures are counted by. An IPv6 host has a whole /64.
func source(ip netip.Addr) netip.Addr {
	if network, err := ip.Prefix(64); err == nil && ip.Is6() {
		return network.Addr()
	}
	return ip
}

// attempt notes a login, and returns how long its answer must wait. If that would be
// too long, it reports false and the login must be refused unheard.
func (b *brake) attempt(ip netip.Addr, right bool, limit int, now time.Time) (wait time.Duration, ok bool) {
	if limit == 0 {
		return 0, true
	}
	ip = source(ip)
	b.mu.Lock()
	defer b.mu.Unlock()
	o := b.offenders[ip]
	if o == nil || now.Sub(o.lastFailure) > brakeWindow {
		o = &offender{}
	}
	if o.failures >= limit {
		if wait = max(o.nextTurn.Sub(now), 0) + brakeSpacing; wait > brakeMaxWait {
			return 0, false
		}
		o.nextTurn = now.Add(wait)
	}
	if right {
		delete(b.offenders, ip)
		return wait, true
	}
	if b.offenders == nil || len(b.offenders) >= brakeAddresses {
		b.offenders = map[netip.Addr]*offender{}
	}
	o.failures, o.lastFailure = o.failures+1, now
	b.offenders[ip] = o
	return wait, true
}
