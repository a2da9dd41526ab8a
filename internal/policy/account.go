package policy

import "strconv"

// AccountName is the name of the server account that holds a ring's rights.
// It is part of what a ring file means: a routine runs at a ring by having that account as its definer.
func AccountName(user string, ring int) string { return user + "_" + strconv.Itoa(ring) }

// Account is one ring's account on the server.
type Account struct {
	User string
	Ring int
	Host string
}

// Name is the account's name without its host.
func (a Account) Name() string { return AccountName(a.User, a.Ring) }

// String quotes the account for SQL. A valid user or host has no quote and no backslash.
func (a Account) String() string { return "'" + a.Name() + "'@'" + a.Host + "'" }
