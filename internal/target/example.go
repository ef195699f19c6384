package target

import (
	_ "embed"
	"io"
	"text/template"

	"github.com/mbmslab/mbmslab/internal/edge"
)

//go:embed example.yaml.tmpl
var exampleText string

// WriteExample writes a commented file for a kind of product, which fits the built-in one as it stands.
func WriteExample(w io.Writer, kind Kind) error {
	functions := template.FuncMap{"clients": func() []edge.Role { return roles(ClientRole, Clients) }}
	return template.Must(template.New("").Funcs(functions).Parse(exampleText)).Execute(w, kind)
}
