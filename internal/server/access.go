package server

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/pki"
)

func requireOwnRole(credentials *pki.Credentials, role pki.Role) error {
	if credentials == nil {
		return nil
	}
	if own := credentials.Identity(); own.Role != role {
		return fmt.Errorf("the certificate of %q has the role %s, and this process needs one with the role %s", own.Name, own.Role, role)
	}
	return nil
}

// readersAndCards may make the reads from which a netlink card gets a version's routes.
var readersAndCards = append([]pki.Role{pki.Card}, pki.Readers...)

// roles says who may make each call. One that is not listed is for admins.
var roles = map[string][]pki.Role{
	api.StoreRoutesProcedure: readersAndCards, api.StoreShowProcedure: readersAndCards, api.StoreDiffProcedure: readersAndCards,
	api.StoreLookupProcedure: pki.Readers, api.StoreExportProcedure: pki.Readers,
	api.StoreLogProcedure: pki.Readers, api.StoreEventsProcedure: pki.Readers, api.StoreWatchProcedure: pki.Readers,
	api.ClusterStatusProcedure: pki.Readers, api.ClusterCardsProcedure: pki.Readers,
	api.ClusterAwaitCardsProcedure: pki.Readers, api.ClusterVerifyProcedure: pki.Readers,
	api.StoreWriteProcedure: pki.Writers, api.StorePreviewProcedure: pki.Writers,
	api.StoreStageProcedure: pki.Writers, api.StoreDiscardProcedure: pki.Writers,
	api.FeedFollowProcedure: {pki.Card, pki.Admin},
}

func byRole(next http.Handler) http.Handler {
	guarded := map[string]http.Handler{}
	for path, allowed := range roles {
		guarded[path] = pki.Guard(allowed, next)
	}
	rest := pki.Guard(pki.Admins, next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { cmp.Or(guarded[r.URL.Path], rest).ServeHTTP(w, r) })
}
