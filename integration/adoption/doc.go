// Package adoption tests that what grants learn prints can be applied, and that the
// traffic which it was learnt from then runs as before: generated traffic, and Redmine's.
package adoption
