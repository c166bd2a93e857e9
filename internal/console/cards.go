package console

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/plain"
)

const maxSquares = 1200

// cardStates has the worst first.
var cardStates = []string{"failing", "gone", "behind", "current"}

type card struct {
	client.Card
	State string
}

func stateOf(c client.Card) string {
	switch {
	case !c.Connected:
		return "gone"
	case c.Error != "":
		return "failing"
	case c.Lag > 0:
		return "behind"
	}
	return "current"
}

func worstFirst(a, b card) int {
	return cmp.Or(cmp.Compare(slices.Index(cardStates, a.State), slices.Index(cardStates, b.State)), cmp.Compare(b.Lag, a.Lag))
}

// A fleet is the cards of all tables that match the URL's filter, by name.
type fleet struct {
	Cards  []card
	Counts map[string]int
	// Known counts those that do not match too.
	Known int
	// MaxLag is that of the connected cards.
	MaxLag      uint64
	SilentNodes []string
}

func (p *page) fleet(ctx context.Context) (fleet, error) {
	all, silent, err := p.console.client.Cards(ctx, p.read(""))
	f := fleet{Counts: map[string]int{}, Known: len(all), SilentNodes: silent}
	for _, c := range all {
		if !matches(p.Param("q"), c.Name, c.Table, c.Node, c.Dataplane, c.Address, c.Error) {
			continue
		}
		f.Cards = append(f.Cards, card{c, stateOf(c)})
		if f.Counts[stateOf(c)]++; c.Connected {
			f.MaxLag = max(f.MaxLag, c.Lag)
		}
	}
	return f, err
}

// States lists those that a card can be in.
func (fleet) States() []string { return cardStates }

// A square of the map stands for one card or, of very many, for the worst of a few.
type square struct{ Name, State, Title string }

// PerSquare returns how many cards each square stands for.
func (f fleet) PerSquare() int { return max((len(f.Cards)+maxSquares-1)/maxSquares, 1) }

// Squares returns the map, in which a card keeps its place.
func (f fleet) Squares() (squares []square) {
	for some := range slices.Chunk(f.Cards, f.PerSquare()) {
		worst := slices.MinFunc(some, worstFirst)
		squares = append(squares, square{worst.Name, worst.State, fmt.Sprintf("%s: %s, lag %s", worst.Name, worst.State, plain.Number(worst.Lag))})
	}
	return squares
}

// Worst returns the first few cards that are not current.
func (f fleet) Worst() []card {
	const few = 3
	worst := slices.SortedStableFunc(slices.Values(f.Cards), worstFirst)
	return worst[:min(few, len(worst)-f.Counts["current"])]
}

type cardList struct {
	Fleet fleet
	Rows  []card
	Pager pager
}

func (p *page) cards(ctx context.Context) (_ any, err error) {
	state := p.Param("state")
	if state != "" && !slices.Contains(cardStates, state) {
		return nil, invalid(fmt.Errorf("state %.80q must be one of %v", state, cardStates))
	}
	var list cardList
	if list.Fleet, err = p.fleet(ctx); err != nil {
		return nil, err
	}
	rows := slices.DeleteFunc(slices.Clone(list.Fleet.Cards), func(c card) bool { return state != "" && c.State != state })
	slices.SortStableFunc(rows, worstFirst)
	list.Rows, list.Pager, err = pageOf(p, rows)
	return list, err
}
