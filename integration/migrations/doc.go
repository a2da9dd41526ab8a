// Package migrations follows the order of a deploy that docs/ring-file.md gives,
// under traffic and in both modes, and wants no request to fail.
package migrations
