package transport

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"connectrpc.com/connect"
)

func TestBudgetRefusesPastItsLimitsAndRecovers(t *testing.T) {
	var budget Budget
	handler := budget.Bound(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.ReadAll(r.Body); err != nil {
			_ = connect.NewErrorWriter().Write(w, r, err)
		}
	}))
	for _, test := range []struct {
		calls, bytes int64 // in progress already
		status       int
	}{{maxCalls, 0, 503}, {0, maxBodyBytes - 1, 503}, {maxCalls - 1, maxBodyBytes - 2, 200}} {
		budget.calls.Store(test.calls)
		budget.bytes.Store(test.bytes)
		answer := httptest.NewRecorder()
		handler.ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "/", strings.NewReader("{}")))
		if answer.Code != test.status || test.status == 503 && !strings.Contains(answer.Body.String(), "limit on calls") {
			t.Errorf("%+v: got %d %s", test, answer.Code, answer.Body)
		}
		if budget.calls.Load() != test.calls || budget.bytes.Load() != test.bytes {
			t.Errorf("%+v: the call kept its share", test)
		}
	}
}
