package console

import (
	"context"
	"slices"
	"strings"

	"github.com/fibstore/fibstore/client"
)

type tableList struct {
	Tables []client.TableStatus
	Pager  pager
}

func (p *page) tableList(context.Context) (_ any, err error) {
	var list tableList
	found := slices.DeleteFunc(p.tables, func(t client.TableStatus) bool { return !matches(p.Param("q"), t.Name) })
	list.Tables, list.Pager, err = pageOf(p, found)
	return list, err
}

// Then returns the path of the view in which a picked table opens.
func (p *page) Then() string {
	if then := p.Param("then"); then != p.Path && slices.ContainsFunc(p.Menu(), func(v view) bool { return v.Path == then }) {
		return then
	}
	return ""
}

// matches reports whether each word of a filter is in one of the fields, in any case.
func matches(filter string, fields ...string) bool {
	text := strings.ToLower(strings.Join(fields, " "))
	return !slices.ContainsFunc(strings.Fields(strings.ToLower(filter)), func(word string) bool { return !strings.Contains(text, word) })
}
