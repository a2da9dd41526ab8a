package sqltext

import (
	"encoding/json"
	"io"
)

// WriteJSON writes a value as JSON and ends the line. With an empty indent, that is one line.
func WriteJSON(w io.Writer, value any, indent string) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	return encoder.Encode(value)
}
