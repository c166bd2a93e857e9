package console

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/fibstore/fibstore/client"
)

type lookupPage struct {
	Address netip.Addr
	// At is the version asked, and Answer.Version the one that set the route.
	At     uint64
	Answer client.Answer
	// Covering has the longest first. Prefix is the one whose history is shown.
	Covering []netip.Prefix
	Prefix   netip.Prefix
	History  history
}

// lookup takes a prefix for an address too: it looks up its first address, and shows its history.
func (p *page) lookup(ctx context.Context) (any, error) {
	asked, err := p.prefixParam("address")
	if err != nil || !asked.IsValid() {
		return nil, err
	}
	l := lookupPage{Address: asked.Addr()}
	if l.Prefix, err = p.prefixParam("prefix"); err != nil {
		return nil, err
	}
	version, answers, err := p.table().Explain(ctx, []netip.Addr{l.Address}, p.read(p.Param("at")))
	if err != nil {
		return nil, err
	}
	l.At, l.Answer = version, answers[0]
	if l.Covering, err = p.covering(ctx, l.Address, l.Answer.Prefix); err != nil {
		return nil, err
	}
	if !asked.IsSingleIP() {
		l.Prefix = cmp.Or(l.Prefix, asked)
	}
	if len(l.Covering) > 0 {
		l.Prefix = cmp.Or(l.Prefix, l.Answer.Prefix, l.Covering[0])
	}
	if l.Prefix.IsValid() {
		l.History, err = p.history(ctx, client.Filter{Prefix: l.Prefix})
	}
	return l, err
}

// covering lists the prefixes of addr that have a history, and the one matched.
// When traffic is lost, the route to blame is often one that matches no longer.
func (p *page) covering(ctx context.Context, addr netip.Addr, matched netip.Prefix) ([]netip.Prefix, error) {
	const atOnce = 33
	found := make([]netip.Prefix, addr.BitLen()+1)
	asking, ctx := errgroup.WithContext(ctx)
	asking.SetLimit(atOnce)
	for i := range found {
		asking.Go(func() error {
			prefix := netip.PrefixFrom(addr, addr.BitLen()-i).Masked()
			last, err := collect(p.table().Log(ctx, client.Filter{Prefix: prefix, Limit: 1, Stale: p.Stale}))
			if len(last) > 0 || prefix == matched {
				found[i] = prefix
			}
			return err
		})
	}
	err := asking.Wait()
	return slices.DeleteFunc(found, func(prefix netip.Prefix) bool { return !prefix.IsValid() }), err
}
