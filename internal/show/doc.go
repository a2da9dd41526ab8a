// Package show prints who may do what under a policy: for a terminal, as Markdown or as JSON.
//
// Of this module it imports only policy and sqltext.
package show
