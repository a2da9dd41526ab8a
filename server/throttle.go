package server

import (
	"net/netip"
	"sync"
	"time"
)

const (
	// failureWindow is how long an address's wrong passwords are remembered.
	failureWindow = time.Minute
	// Guesses take turns, in a queue of limited length.
	turnSpacing = time.Second
	maxTurnWait = 30 * time.Second
	// unheardWait holds back the refusal of a login that finds the queue full, so that it is not retried at once.
	unheardWait = 5 * time.Second
	// A flood is more wrong passwords than workers can send that wait for their answers.
	floodSpacing = 20 * time.Millisecond
	floodBurst   = 500 * floodSpacing

	trustDuration = 24 * time.Hour
	// maxRemembered bounds each of the throttle's tables.
	maxRemembered = 65536
)

// loginThrottle slows the guessing of passwords. Once an address has given too many wrong
// ones, its logins take turns. Right ones wait too, or a quick answer would tell.
//
// But an application's workers share an address, and after a rotation some of them have the wrong
// password. So where a user has logged in before, the right one passes at once. Whoever guesses from
// there can take silence for a no, and is held to the rate of a flood, 50 a second.
//
// Bad tokens do not count: they cannot be guessed, and an application's expired
// ones must not lock out its other logins.
type loginThrottle struct {
	mu        sync.Mutex
	offenders map[netip.Addr]*offender
	lastLogin map[userAt]time.Time
}

type userAt struct {
	name    string
	address netip.Addr
}

type offender struct {
	failures    int
	lastFailure time.Time
	lastTurn    time.Time
	// floodUntil is when the wrong passwords so far would have been sent, at the rate of a flood.
	floodUntil time.Time
}

// countedAs is the address that failures are counted by. An IPv6 host has a whole /64.
func countedAs(ip netip.Addr) netip.Addr {
	if network, err := ip.Prefix(64); err == nil && ip.Is6() {
		return network.Addr()
	}
	return ip
}

// attempt notes a login, and returns how long its answer must wait. Unless it is heard,
// that answer must be the same whether or not the password was right.
func (t *loginThrottle) attempt(ip netip.Addr, name string, right bool, limit int, now time.Time) (wait time.Duration, heard bool) {
	if limit == 0 {
		return 0, true
	}
	who := userAt{name, countedAs(ip)}
	t.mu.Lock()
	defer t.mu.Unlock()
	o := t.offenders[who.address]
	if o == nil || now.Sub(o.lastFailure) > failureWindow {
		o = &offender{}
	}
	if o.floodUntil.Sub(now) > floodBurst {
		return unheardWait, false
	}

	heard = true
	isTrusted := now.Sub(t.lastLogin[who]) < trustDuration
	if o.failures >= limit && (!right || !isTrusted) {
		wait, heard = o.takeTurn(now)
	}
	if right && heard {
		remember(&t.lastLogin, who, now)
		return wait, true
	}
	o.failures++
	o.lastFailure = now
	o.floodUntil = latest(o.floodUntil, now).Add(floodSpacing)
	remember(&t.offenders, who.address, o)
	return wait, heard
}

func (o *offender) takeTurn(now time.Time) (wait time.Duration, heard bool) {
	turn := latest(o.lastTurn, now).Add(turnSpacing)
	if turn.Sub(now) > maxTurnWait {
		return unheardWait, false
	}
	o.lastTurn = turn
	return turn.Sub(now), true
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// remember adds to a table, and drops some other entry if that is full.
func remember[K comparable, V any](table *map[K]V, key K, value V) {
	if *table == nil {
		*table = map[K]V{}
	}
	if _, known := (*table)[key]; !known && len(*table) >= maxRemembered {
		for other := range *table {
			delete(*table, other)
			break
		}
	}
	(*table)[key] = value
}
