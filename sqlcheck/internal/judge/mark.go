package judge

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/traits"
)

// The owner's mark is put into the CREATE TABLE itself. So no table is ever without it, and a
// CREATE TABLE IF NOT EXISTS that finds another's table changes nothing. The proxy changes a
// request only in this file. Only CREATE TABLE ... LIKE has no room for the mark; see [Copy].

// edit replaces bytes of a request.
type edit struct {
	at, length int
	text       string
}

func applyEdits(text []byte, edits []edit) string {
	var out strings.Builder
	copied := 0
	for _, e := range edits {
		out.Write(text[copied:e.at])
		out.WriteString(e.text)
		copied = e.at + e.length
	}
	out.Write(text[copied:])
	return out.String()
}

// Copy is a table that CREATE TABLE ... LIKE makes with its model's comment, and the comment that it must
// be given afterwards. Until then it belongs to no compartment, or to that of its model.
type Copy struct {
	Name    analysis.TableName
	Comment string
}

// noteForgedMark starts to keep every ring but 0 from giving a table away, or to itself. SHOW CREATE TABLE
// gives the mark, and what it gives must run, so such a comment is harmless if the true mark comes first.
func (r *request) noteForgedMark() {
	r.forgesMark = r.judge.hasOwnRules && r.subject.Ring > 0 && traits.HasCommentStarting(r.start, policy.MarkStart)
}

func (r *request) refuseForgedMark() {
	if r.forgesMark && len(r.Questions) == 0 {
		r.refuse(forbidden("name a table's owner in a comment, except ring 0"))
	}
}

// markNew follows CREATE TABLE. isFree says that no table has the name, or one that may be the subject's to replace.
func (r *request) markNew(n *needs, name analysis.TableName, ddl traits.TableDDL, isFree bool, current owners) {
	var owner policy.Owner
	wasAbsent := current[name] == ""
	if isFree {
		current[name] = cmp.Or(current[name], r.claimant(name))
	}
	if isFree && r.subject.Ring > 0 && r.subject.Compartments.Has(current[name]) {
		owner = policy.Owner{User: r.judge.User, Compartment: current[name]}
		put(&r.effects.claimed, name, owner.Compartment)
	}
	switch {
	case ddl.Copies:
		r.markCopy(n, name, ddl, owner)
	case owner != policy.Owner{}:
		if wasAbsent && (r.dynamic || !r.isLastStatement()) { // a direct connection takes no lock, and may get there first
			r.insistOnCreating(ddl)
		}
		if len(ddl.Comments) == 0 {
			r.edits = append(r.edits, edit{at: ddl.Options, text: " COMMENT '" + owner.Mark() + "' "})
		}
		r.markComments(ddl, owner)
	}
}

// insistOnCreating takes out IF NOT EXISTS, so that success proves that the table is the new one.
func (r *request) insistOnCreating(ddl traits.TableDDL) {
	for _, word := range ddl.IfNotExists {
		r.edits = append(r.edits, edit{at: word.At, length: len(word.Text), text: " "})
	}
}

// markComments puts a mark at the start of each comment that does not have it.
func (r *request) markComments(ddl traits.TableDDL, owner policy.Owner) {
	r.forgesMark = false
	for _, comment := range ddl.Comments {
		if !bytes.HasPrefix(comment.Text[1:], []byte(owner.Mark())) {
			r.edits = append(r.edits, edit{at: comment.At + len("'"), text: owner.Mark() + " "})
		}
	}
}

// keepMark follows ALTER TABLE ... COMMENT, which would replace the mark. Ring 0 may put another in its place.
func (r *request) keepMark(name analysis.TableName, table *analysis.Table, ddl traits.TableDDL) {
	owner := ownerOf(table)
	if claimed := r.effects.claimed[name]; claimed != "" {
		owner = policy.Owner{User: r.judge.User, Compartment: claimed}
	}
	switch {
	case len(ddl.Comments) == 0 || owner == policy.Owner{}:
	case r.subject.Ring == 0 && traits.HasCommentStarting(r.start, policy.MarkStart):
		put(&r.Vacated, name, "")
	default:
		r.markComments(ddl, owner)
	}
}

func (r *request) markCopy(n *needs, name analysis.TableName, ddl traits.TableDDL, owner policy.Owner) {
	model := modelOf(n)
	modelsOwner := ownerOf(model)
	exists := n.Tables[name] != nil && len(ddl.IfNotExists) > 0 && r.index == 0
	switch {
	case exists || modelsOwner == owner:
		return
	case modelsOwner != policy.Owner{} && r.subject.Ring > 0:
		r.refuse(forbidden("copy the definition of a table of compartment %s, whose mark would come with it", modelsOwner.Compartment))
	}
	if r.index > 0 || r.dynamic || !r.isLastStatement() {
		r.refuse(uncheckable("the table that it copies must be given another owner; send it in a request of its own, and not as dynamic SQL"))
		return
	}
	r.insistOnCreating(ddl)
	if !r.preparing {
		r.Copy, r.Verdict.CopiesTable = &Copy{Name: name, Comment: commentOfCopy(model, owner)}, true
	}
}

// modelOf returns the table after LIKE, or nil if that is temporary or absent.
func modelOf(n *needs) *analysis.Table {
	for _, need := range n.Needs {
		if need.Operation == policy.Select && need.Scope == policy.OnAnyColumn {
			return n.Tables[tableOf(need.Object)]
		}
	}
	return nil
}

func commentOfCopy(model *analysis.Table, owner policy.Owner) string {
	var comment string
	if model != nil {
		_, comment = policy.CutOwner(model.Comment)
	}
	if owner == (policy.Owner{}) {
		return strings.TrimPrefix(comment, policy.MarkStart) // a second mark must not become the first
	}
	return strings.TrimSpace(owner.Mark() + " " + comment)
}

func (r *request) isLastStatement() bool {
	scanner := r.start
	for t := scanner.Next(); t.Kind != lex.End && !t.Is(";"); {
		t = scanner.Next()
	}
	return scanner.Next().Kind == lex.End
}

// checkEdits refuses a prepared statement that would now need other edits than those that it was given.
func (r *request) checkEdits(made []edit) {
	switch {
	case r.stopped || len(r.Questions) > 0 || slices.Equal(r.edits, made):
	case r.dynamic:
		r.refuse(uncheckable("the comment of its table must name the owner; send it as a statement, and not as dynamic SQL"))
	default:
		r.refuse(uncheckable("the owner of its table has changed since it was prepared; prepare it again"))
	}
}
