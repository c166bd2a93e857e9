// Package routertest sends real packets across a card that obeys the host's
// forwarding settings. The test's own network namespace is the card's:
//
//	left --west-- card ==east1, east2== right
//
// The links are 10.0.N.0/24 and fd00:N::/64, with N from 1 to 3 in that order. The
// card is host 1 on each, and the other end host 2.
package routertest
