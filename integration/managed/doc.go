// Package managed tests apply, verify and both modes as the administrator of a managed
// database has them, on local servers, and on accounts that an administrator has tuned.
package managed
