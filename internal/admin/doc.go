// Package admin is an administrator's connection to a MySQL or MariaDB server,
// with that server's dialect and the settings that bear on grants.
//
// It knows nothing of rings, and of this module imports only dialect.
package admin
