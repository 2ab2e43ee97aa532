package survey

import (
	_ "embed" // for the page
	"html"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/fcache/fcache/internal/text/human"
)

// ContentPolicy is the page's Content-Security-Policy: it loads and runs nothing.
const ContentPolicy = "default-src 'none'; style-src 'unsafe-inline'"

//go:embed page.css
var style string

// A page is written without html/template, which has the linker keep every method of every
// library. That would double the command's size, and slow each start.
type page struct{ strings.Builder }

// add writes markup, with each of the texts escaped in place of a %s.
func (p *page) add(markup string, texts ...string) {
	for _, text := range texts {
		before, after, _ := strings.Cut(markup, "%s")
		p.WriteString(before + html.EscapeString(text))
		markup = after
	}
	p.WriteString(markup)
}

func (p *page) bar(share float64) {
	percent := math.Ceil(min(share, 1)*1000-0.001) / 10
	p.add(`<div class="bar" aria-hidden="true"><div style="width: %s%"></div></div>`, strconv.FormatFloat(max(percent, 0), 'f', -1, 64))
}

func instant(t time.Time) string { return t.Format("2006-01-02 15:04:05 MST") }

// WriteHTML writes the survey as one self-contained page.
func (s *Survey) WriteHTML(w io.Writer) error {
	p := &page{}
	p.add(`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="`+ContentPolicy+`">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>fcache: %s</title>
`, human.Text(s.Dir))
	p.add("<style>\n" + style + "</style>\n</head>\n<body>\n")
	p.add("<h1>fcache: <bdi>%s</bdi></h1>\n<p>As of %s.", human.Text(s.Dir), instant(s.Time))
	if s.Resyncing {
		p.add(" The index is being rebuilt, so the totals may be off.")
	}
	if s.Contents != nil && s.Contents.Time.Before(s.Time) {
		p.add(" The tables are from %s.", instant(s.Contents.Time))
	}
	p.add("</p>\n")
	s.addSummary(p)
	if s.Contents != nil {
		s.addTables(p)
		s.addLargest(p)
	}
	p.add("</body>\n</html>\n")
	_, err := io.WriteString(w, p.String())
	return err
}

func (s *Survey) addSummary(p *page) {
	for _, warning := range s.Warnings() {
		p.add(`<p class="card warning" role="note">%s</p>`+"\n", warning)
	}
	p.add("<dl>\n")
	for _, f := range s.Figures() {
		if p.add(`<div class="card"><dt>%s</dt><dd class="value">%s</dd>`, f.Name, f.Value); f.Gauged {
			p.add("<dd>")
			p.bar(f.Share)
			p.add("</dd>")
		}
		p.add(`<dd class="note">%s</dd></div>`+"\n", f.Note)
	}
	p.add("</dl>\n")
}

const (
	tableStart = `<div class="card"><table>` + "\n"
	tableEnd   = "</table></div>\n"
	nameCell   = `<td class="name"><bdi>%s</bdi></td>`
)

func (s *Survey) addTables(p *page) {
	p.add(`<div class="tables">` + "\n")
	for _, t := range s.Contents.Tables() {
		p.add(tableStart+`<tr><th class="name">%s</th><th>Size</th><th>Entries</th><th class="share">%s</th></tr>`+"\n", t.Title, s.ShareTitle())
		for _, g := range t.Rows {
			p.add("<tr>"+nameCell+"<td>%s</td><td>%s</td><td>", g.Name, human.Size(g.Bytes), human.Count(g.Entries))
			p.bar(s.Share(g))
			p.add("</td></tr>\n")
		}
		p.add(tableEnd)
	}
	p.add("</div>\n")
}

func (s *Survey) addLargest(p *page) {
	if len(s.Contents.Largest) == 0 {
		return
	}
	p.add(tableStart + `<tr><th class="name">Largest entries</th><th class="name">Namespace</th><th>Size</th><th>Created</th><th>Expires</th></tr>` + "\n")
	for _, e := range s.Contents.Largest {
		p.add("<tr>"+nameCell+nameCell+"<td>%s</td><td>%s</td><td>%s</td></tr>\n", human.Short(withoutSecrets(e.Key), 200),
			shortNamespaceName(e.Namespace), human.Size(e.Size), human.When(e.Created, s.Time), human.When(e.Expires, s.Time))
	}
	p.add(tableEnd)
}

// These are compiled on first use, which spares every other command.
var (
	userInfo     = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`://([^/?#]*|[^/?#:]*:[^/?#]*[^/?#0-9][^?#]*)@`) })
	encodedQuery = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(?is)(%3A%2F%2F.*?%3F).+`) })
)

// withoutSecrets leaves out the parts of a URL, anywhere in a name, that can hold a token:
// the user and password, and all from the query or the fragment on.
func withoutSecrets(name string) string {
	name = userInfo().ReplaceAllLiteralString(name, "://…@")
	name = encodedQuery().ReplaceAllString(name, "$1…")
	at := strings.IndexAny(name, "?#")
	if at < 0 || at == len(name)-1 || !strings.Contains(name[:at], "/") && !strings.Contains(name[at:], "=") {
		return name
	}
	return name[:at+1] + "…"
}
