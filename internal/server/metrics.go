package server

import (
	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/fanout"
	"github.com/fibstore/fibstore/internal/observe"
)

func (s *Server) ready() error {
	if s.node.Touch().Err() != nil {
		return fanout.ErrOutOfTouch
	}
	return nil
}

func (s *Server) sample(add observe.Sample) {
	n, fed := s.node, s.hub.Stats()
	add("ready", "1 while the node is caught up and hears from a leader.", observe.Bool(s.ready() == nil))
	add("is_leader", "1 on the leader.", observe.Bool(n.IsLeader()))
	add("leader_changes_total", "Leaders that this node has seen.", float64(n.LeaderChanges()))
	add("applied_index", "The index of the last Raft command applied.", float64(n.Machine.Applied()))
	add("replica_mismatch", "1 while this node's state differs from another's.", observe.Bool(n.Alarm() != ""))
	if usage, err := n.Machine.Usage(); err == nil {
		add("pool_nodes", "Trie and DAG nodes in memory, of all tables and versions.", float64(usage.PoolNodes))
		add("database_bytes", "The size of the database.", float64(usage.DatabaseBytes))
		add("database_free_bytes", "What a compaction would give back.", float64(usage.FreeBytes))
	}
	add("cards", "Cards that this node feeds.", float64(fed.Cards))
	add("updates_sent_total", "Updates sent to cards.", float64(fed.Blobs), "kind", "blob")
	add("updates_sent_total", "Updates sent to cards.", float64(fed.Deltas), "kind", "delta")
	add("updates_encoded_total", "Blobs and deltas made for cards.", float64(fed.Encoded))
	add("update_bytes_sent_total", "Bytes of blobs and deltas sent to cards.", float64(fed.Bytes))
	s.sampleTables(add)
}

func (s *Server) sampleTables(add observe.Sample) {
	states, _ := s.states() // a node that is stopping has none
	cards := map[string][]*api.CardStatus{}
	for _, card := range s.hub.Cards("") {
		if card.Connected {
			cards[card.Table] = append(cards[card.Table], card)
		}
	}
	for _, state := range states {
		var lag, failing uint64
		for _, card := range cards[state.Name] {
			if lag = max(lag, lagOf(card, state)); card.Error != "" {
				failing++
			}
		}
		of := func(name, help string, value uint64) { add(name, help, float64(value), "table", state.Name) }
		of("table_version", "The head.", state.Head.Number)
		of("table_routes", "Routes at the head.", uint64(state.Head.Routes))
		of("table_oldest_version", "The first version that is not pruned.", state.First())
		of("table_pinned_version", "The version at which the cards are held, or 0.", state.Pinned)
		of("table_unconfirmed_version", "The version that awaits a confirm, or 0.", state.Unconfirmed)
		of("table_card_lag", "The greatest lag, in versions, among this node's cards.", lag)
		of("table_cards_failing", "This node's cards that report an error.", failing)
	}
}
