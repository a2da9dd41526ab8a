// Package casestudy runs whole applications through the real proxy: the
// report's five case studies on examples/tracker, WordPress and MediaWiki.
package casestudy
