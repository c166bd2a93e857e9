package transport

import (
	"net/http"
	"sync"
	"time"
)

// A stallTimer calls its function only while the handler that made it runs,
// since a ResponseWriter must not be touched afterwards.
type stallTimer struct {
	*time.Timer
	mu       sync.Mutex
	canceled bool
}

func afterStall(d time.Duration, cutOff func()) *stallTimer {
	t := &stallTimer{}
	t.Timer = time.AfterFunc(d, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if !t.canceled {
			cutOff()
		}
	})
	return t
}

func (t *stallTimer) cancel() {
	t.Stop()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.canceled = true
}

// boundStalls puts a deadline on each write of a response, and none on the time
// between writes, since a stream may rightly be idle for days.
func boundStalls(timeout time.Duration, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		timer := afterStall(timeout, func() {
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now()) // it fails once the peer is gone
		})
		timer.Stop()
		defer timer.cancel()
		next.ServeHTTP(&timedWriter{w, timer, timeout}, r)
	})
}

type timedWriter struct {
	http.ResponseWriter
	timer   *stallTimer
	timeout time.Duration
}

func (w *timedWriter) Write(data []byte) (int, error) {
	w.timer.Reset(w.timeout)
	defer w.timer.Stop()
	return w.ResponseWriter.Write(data)
}

func (w *timedWriter) Flush() {
	w.timer.Reset(w.timeout)
	defer w.timer.Stop()
	_ = http.NewResponseController(w.ResponseWriter).Flush() // the next Write fails likewise
}

func (w *timedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
