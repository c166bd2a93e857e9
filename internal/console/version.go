package console

import (
	"context"
	"errors"
	"net/netip"
	"strconv"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

const changesPerPage = 200

type versionPage struct {
	fib.Version
	Marks        []string
	Older, Newer string
	Changes      []fib.Change
	Pager        pager
	// Pruned is set if a tag or a pin has kept the version, and not its changes.
	Pruned bool
}

// resolve finds the version that the URL names. Unless it does so by number, there
// is a redirect to the URL that does, whose content stays the same.
func (p *page) resolve(ctx context.Context) (fib.Version, redirect, error) {
	version, err := p.table().Version(ctx, p.read(p.Param("at")))
	if number := strconv.FormatUint(version.Number, 10); err == nil && version.Number > 0 && number != p.Param("at") {
		return version, redirect(p.Here("at", number)), nil
	}
	return version, "", err
}

func (p *page) prefixParam(name string) (netip.Prefix, error) {
	if p.Param(name) == "" {
		return netip.Prefix{}, nil
	}
	prefix, err := fib.ParsePrefix(p.Param(name))
	if err != nil {
		return prefix, invalid(err)
	}
	return prefix, nil
}

func (p *page) version(ctx context.Context) (any, error) {
	version, moved, err := p.resolve(ctx)
	if err != nil {
		return nil, err
	} else if moved != "" {
		return moved, nil
	}
	v := versionPage{Version: version, Marks: p.marks(version.Number)}
	if v.Number > p.Table.Oldest {
		v.Older = p.Link("version", "at", v.Number-1, "within", p.Param("within"))
	}
	if v.Number < p.Table.Version && v.Number+1 >= p.Table.Oldest {
		v.Newer = p.Link("version", "at", v.Number+1, "within", p.Param("within"))
	}
	p.Title += " " + strconv.FormatUint(v.Number, 10)
	err = v.loadChanges(ctx, p)
	if v.Pruned = errors.Is(err, client.ErrNotFound); v.Pruned {
		err = nil
	}
	return v, err
}

func (v *versionPage) loadChanges(ctx context.Context, p *page) error {
	number, err := p.pageNumber()
	if err != nil {
		return err
	}
	within, err := p.prefixParam("within")
	if err != nil {
		return err
	}
	if !within.IsValid() {
		v.Pager = p.pagerOf(number, changesPerPage, v.Total())
		number = v.Pager.Number
	}
	part := client.Page{Within: within, Skip: (number - 1) * changesPerPage, Limit: changesPerPage + 1}
	changes, err := collect(p.table().PageOfChanges(ctx, part, p.read(strconv.FormatUint(v.Number, 10))))
	if v.Changes = changes[:min(len(changes), changesPerPage)]; within.IsValid() {
		v.Pager = p.openPager(number, changesPerPage, len(v.Changes), len(changes) > changesPerPage)
	}
	return err
}
