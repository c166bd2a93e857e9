package server

import "github.com/fibstore/fibstore/api"

func (s *Server) VerifyCard(card *api.CardStatus) *api.VerifyResponse {
	response := &api.VerifyResponse{}
	cluster{s}.verifyCard(card, response)
	return response
}
