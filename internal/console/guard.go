package console

import (
	"crypto/subtle"
	"net/http"
)

var safetyHeaders = map[string]string{
	"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"X-Content-Type-Options":       "nosniff",
	"Referrer-Policy":              "no-referrer",
	"Cache-Control":                "no-store",
}

// guard adds to the checks of Host and Origin that transport.Serve makes. A secret
// is in the root and not in a cookie, which a browser would send to every port of the host.
func guard(root string, next func(w http.ResponseWriter, r *http.Request, path string)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range safetyHeaders {
			w.Header().Set(name, value)
		}
		switch path := r.URL.Path; {
		case r.Method != http.MethodGet && r.Method != http.MethodHead:
			w.Header().Set("Allow", "GET, HEAD")
			http.Error(w, "the console is read-only", http.StatusMethodNotAllowed)
		case embedded(r):
			http.Error(w, "another site may link to the console, and not load it", http.StatusForbidden)
		case subtle.ConstantTimeCompare([]byte((path + "/")[:min(len(path)+1, len(root))]), []byte(root)) == 0:
			http.Error(w, "open the whole address that 'fibstore ui' printed; it is new at each start", http.StatusForbidden)
		default:
			next(w, r, path[min(len(path), len(root)):])
		}
	})
}

// embedded is true of another site's image, script or frame, which comes with no Origin.
func embedded(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	return (site == "cross-site" || site == "same-site") && r.Header.Get("Sec-Fetch-Dest") != "document"
}
