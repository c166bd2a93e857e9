package console

import (
	"bytes"
	"cmp"
	"context"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
)

const (
	pageTimeout    = 20 * time.Second
	maxPagesAtOnce = 8
)

// A view is one kind of page.
type view struct {
	Path, Title string
	// Tab is the path of the view under which the menu has it.
	Tab string
	// live pages are asked for again and again.
	live bool
	load func(*page, context.Context) (body any, err error)
	html *template.Template
}

var views = []view{
	{Path: "", Title: "Overview", live: true, load: (*page).overview, html: parse("overview")},
	{Path: "cards", Title: "Cards", Tab: "cards", live: true, load: (*page).cards, html: parse("cards")},
	{Path: "versions", Title: "Versions", Tab: "versions", live: true, load: (*page).timeline, html: parse("versions")},
	{Path: "version", Title: "Version", Tab: "versions", load: (*page).version, html: parse("version")},
	{Path: "lookup", Title: "Lookup", Tab: "lookup", load: (*page).lookup, html: parse("lookup")},
	{Path: "size", Title: "Size", Tab: "size", load: (*page).size, html: parse("size")},
	{Path: "tables", Title: "Tables", Tab: "tables", live: true, load: (*page).tableList, html: parse("tables")},
}

var noView = view{Title: "No such page", Tab: "none", html: parse("layout")}

func parse(name string) *template.Template {
	return template.Must(template.New("layout.html").Funcs(formats).ParseFS(files, "templates/layout.html", "templates/parts.html", "templates/"+name+".html"))
}

// A page is the answer to one request, and what its templates see.
type page struct {
	view
	console *Console
	query   url.Values
	tables  []client.TableStatus

	// Table has only its name, unless TableExists.
	Table       client.TableStatus
	TableExists bool
	// Stale reads are made for want of a quorum, or else because of Config.Stale.
	Stale, NoQuorum bool
	Now             time.Time
	Body            any
	Failure         *failure
}

func (c *Console) servePage(w http.ResponseWriter, r *http.Request, path string) {
	p := &page{view: noView, console: c, query: r.URL.Query()}
	p.Table.Name = cmp.Or(p.Param("table"), c.config.Table)
	err := missing("the console has no page at this address")
	if at := slices.IndexFunc(views, func(v view) bool { return v.Path == path }); at >= 0 {
		p.view = views[at]
		err = p.fill(r.Context())
	}
	if to, moved := p.Body.(redirect); moved {
		http.Redirect(w, r, string(to), http.StatusSeeOther)
		return
	}
	status := http.StatusOK
	if p.Now, p.Failure = time.Now(), explain(err); err != nil {
		status = p.Failure.status
	}
	var html bytes.Buffer
	if err := p.html.Execute(&html, p); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	// The whole page goes through plain, so that no template can forget it.
	_, _ = io.WriteString(w, plain.Lines(html.String())) // the browser may have left
}

// A redirect is a body that stands at another URL.
type redirect string

func (p *page) fill(ctx context.Context) (err error) {
	if err := fib.CheckName("table", p.Table.Name); err != nil {
		p.Table.Name = p.console.config.Table
		return invalid(err)
	}
	ctx, cancel := context.WithTimeout(ctx, pageTimeout)
	defer cancel()
	select {
	case p.console.turns <- struct{}{}:
		defer func() { <-p.console.turns }()
	case <-ctx.Done():
		return ctx.Err()
	}
	lost := !p.console.config.Stale && !p.console.quorum.holds(ctx)
	if p.tables, err = p.console.client.Tables(ctx, client.Read{Stale: lost || p.console.config.Stale}); err != nil {
		return err
	}
	p.Stale, p.NoQuorum = lost || p.console.config.Stale, lost
	if at := slices.IndexFunc(p.tables, func(t client.TableStatus) bool { return t.Name == p.Table.Name }); at >= 0 {
		p.Table, p.TableExists = p.tables[at], true
	}
	p.Body, err = p.load(p, ctx)
	return err
}

func (p *page) table() client.Table { return p.console.client.Table(p.Table.Name) }

func (p *page) read(at string) client.Read { return client.Read{At: at, Stale: p.Stale} }

// Param returns a parameter of the URL.
func (p *page) Param(name string) string { return strings.TrimSpace(p.query.Get(name)) }

// Live reports whether the script is to ask for the page again. Any page waits out an outage.
func (p *page) Live() bool {
	if p.Failure != nil {
		return p.Failure.status == http.StatusServiceUnavailable
	}
	return p.live
}

// Menu lists the views that have a tab.
func (*page) Menu() []view {
	return slices.DeleteFunc(slices.Clone(views), func(v view) bool { return v.Tab != v.Path })
}

// With returns the page with another body, for a template that is part of several.
func (p *page) With(body any) *page {
	part := *p
	part.Body = body
	return &part
}
