// Package syntax turns a shape into something to analyse: a tree of tokens for
// every statement, and the TiDB parser's syntax tree for queries and DML.
//
// All that the TiDB grammar lacks is bridged here, on tokens. A bridge keeps
// every table, column and call of the original in the same scope; it need not
// keep the meaning, since its output is never run.
package syntax
