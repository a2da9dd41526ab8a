// Package conf gathers and validates the settings of a command. Each setting is
// a flag, a SCUTA_ variable and a TOML key, in that order of precedence. Secrets
// are never flags.
//
// The package imports no other package of this module.
package conf
