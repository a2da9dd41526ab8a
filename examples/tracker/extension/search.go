// Package extension stands for a third party's code. It has an SQL injection on
// purpose: do not copy it.
package extension

import (
	"context"
	"database/sql"
)

// Search returns the titles of the user's projects that hold words.
func Search(ctx context.Context, db *sql.DB, user, words string) ([]string, error) {
	rows, err := db.QueryContext(ctx, "SELECT title FROM projects WHERE owner = ? AND title LIKE '%"+words+"%'", user)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var titles []string
	for rows.Next() {
		var title string
		if err := rows.Scan(&title); err != nil {
			return nil, err
		}
		titles = append(titles, title)
	}
	return titles, rows.Err()
}
