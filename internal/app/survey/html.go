package survey

import (
	_ "embed" // for the page
	"html/template"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/text/human"
)

// ContentPolicy is the page's Content-Security-Policy: it loads and runs nothing.
const ContentPolicy = "default-src 'none'; style-src 'unsafe-inline'"

//go:embed page.html
var pageText string

// WriteHTML writes the survey as one self-contained page.
func (s *Survey) WriteHTML(w io.Writer) error {
	// Parsed here, the template costs nothing at the start of other commands.
	page, err := template.New("page").Funcs(template.FuncMap{
		"policy":    func() string { return ContentPolicy },
		"size":      human.Size,
		"count":     human.Count,
		"text":      human.Text,
		"namespace": shortNamespaceName,
		"key":       func(key string) string { return human.Short(withoutSecrets(key), 200) },
		"when":      func(t time.Time) string { return human.When(t, s.Time) },
		"instant":   func(t time.Time) string { return t.Format("2006-01-02 15:04:05 MST") },
		"width":     func(share float64) float64 { return float64(int(min(share, 1)*1000+0.999)) / 10 },
	}).Parse(pageText)
	if err != nil {
		return err
	}
	return page.Execute(w, s)
}

// withoutSecrets leaves out the parts of a URL, anywhere in a name, that can hold a token:
// the user and password, and all from the query or the fragment on.
func withoutSecrets(name string) string {
	name = regexp.MustCompile(`://[^/?#]*@`).ReplaceAllLiteralString(name, "://…@")
	at := strings.IndexAny(name, "?#")
	if at < 0 || at == len(name)-1 || !strings.Contains(name[:at], "/") && !strings.Contains(name[at:], "=") {
		return name
	}
	return name[:at+1] + "…"
}
