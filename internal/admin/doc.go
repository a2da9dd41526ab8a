// Package admin is an administrator's connection to a MySQL or MariaDB server,
// with the [Facts] in which that server differs from others.
//
// It knows nothing of rings, and imports no other package of this module.
package admin
