package conformance_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
)

// A listService is the server of listRepository.
type listService struct {
	Addr         string
	denied, full atomic.Bool

	mu    sync.Mutex
	texts []string
}

func startListService(t *testing.T) *listService {
	s := new(listService)
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.Addr = server.Listener.Addr().String()
	return s
}

func (s *listService) Deny() { s.denied.Store(true) }
func (s *listService) Fill() { s.full.Store(true) }

func (s *listService) Append(entry []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.texts = append(s.texts, string(entry))
}

func (s *listService) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var added, reply []string
	bad := r.Method == http.MethodPost && json.NewDecoder(r.Body).Decode(&added) != nil
	status := http.StatusOK
	s.mu.Lock()
	etag := fmt.Sprintf(`"%d"`, len(s.texts))
	switch condition := r.Header.Get("If-Match"); {
	case bad:
		status = http.StatusBadRequest
	case s.denied.Load():
		status = http.StatusForbidden
	case r.Method == http.MethodGet:
		reply = s.texts
	case s.full.Load():
		status = http.StatusInsufficientStorage
	case condition != "*" && condition != etag:
		status = http.StatusPreconditionFailed
	default:
		s.texts = append(s.texts, added...)
	}
	s.mu.Unlock()
	w.Header().Set("ETag", etag)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(reply)
}
