package console

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"strconv"
)

// Root returns the path below which everything is served.
func (p *page) Root() string { return p.console.root }

// Link returns the URL of a view of this table, with parameters as names and values in turn.
func (p *page) Link(path string, params ...any) string { return p.link(path, url.Values{}, params) }

// Here returns this page's URL with some parameters changed. An empty value drops one.
func (p *page) Here(params ...any) string { return p.link(p.Path, maps.Clone(p.query), params) }

func (p *page) link(path string, query url.Values, params []any) string {
	query.Set("table", p.Table.Name)
	for i := 0; i+1 < len(params); i += 2 {
		query.Set(fmt.Sprint(params[i]), fmt.Sprint(params[i+1]))
	}
	maps.DeleteFunc(query, func(_ string, values []string) bool { return values[0] == "" })
	return p.Root() + path + "?" + query.Encode()
}

// A pager is the place of one page in a list. A link that leads nowhere is empty.
type pager struct {
	// From and To count from 1. Total and Pages are 0 if they are not known.
	From, To, Total, Number, Pages int
	First, Previous, Next, Last    string
}

func (p *page) pageNumber() (int, error) {
	const maxPage = 1_000_000
	number, err := strconv.Atoi(cmp.Or(p.Param("page"), "1"))
	if err != nil || number < 1 || number > maxPage {
		return 0, invalid(fmt.Errorf("page %.80q must be a number from 1 to %d", p.Param("page"), maxPage))
	}
	return number, nil
}

func (p *page) openPager(number, size, shown int, more bool) pager {
	g := pager{From: (number-1)*size + 1, To: (number-1)*size + shown, Number: number}
	if number > 1 {
		g.First, g.Previous = p.Here("page", ""), p.Here("page", number-1)
	}
	if more {
		g.Next = p.Here("page", number+1)
	}
	return g
}

// pagerOf takes a number past the end to mean the last page, since live lists shrink.
func (p *page) pagerOf(number, size, total int) pager {
	pages := max((total+size-1)/size, 1)
	number = min(number, pages)
	g := p.openPager(number, size, min(size, total-(number-1)*size), number < pages)
	if g.Total, g.Pages = total, pages; number < pages {
		g.Last = p.Here("page", pages)
	}
	return g
}

// pageOf returns the part of a list that the URL asks for.
func pageOf[T any](p *page, all []T) ([]T, pager, error) {
	const size = 100
	number, err := p.pageNumber()
	if err != nil {
		return nil, pager{}, err
	}
	g := p.pagerOf(number, size, len(all))
	return all[g.From-1 : g.To], g, nil
}
