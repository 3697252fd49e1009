package testaws

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

const latency = 20 * time.Millisecond

// Simulated returns an account with Parameter Store alone, in this process and
// with no sockets, so that testing/synctest can run a fleet for hours. It holds
// one path, and answers after 20 ms.
func Simulated(t testing.TB) *Account {
	a := &Account{URL: "http://127.0.0.1", t: t, backend: &parameterTable{}, counts: map[string]int{}}
	a.client = &http.Client{Transport: inProcess{a}}
	return a
}

type inProcess struct{ account *Account }

func (p inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	if !wait.Sleep(r.Context(), latency) {
		return nil, r.Context().Err()
	}
	reply := p.account.answer(r)
	if reply == hangUp {
		return nil, io.ErrUnexpectedEOF
	}
	return &http.Response{StatusCode: reply.Code, Header: reply.Header(), Body: io.NopCloser(reply.Body), ContentLength: int64(reply.Body.Len())}, nil
}

type parameter struct {
	Name, Value, Type string
	Version           int
	LastModifiedDate  int64
}

type parameterTable struct {
	mu   sync.Mutex
	rows []parameter // by name
}

func (p *parameterTable) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request parameterRequest
	_ = json.NewDecoder(r.Body).Decode(&request) // the proxy has checked it
	p.mu.Lock()
	defer p.mu.Unlock()
	at, found := slices.BinarySearchFunc(p.rows, request.Name+request.NextToken, func(row parameter, name string) int {
		return strings.Compare(row.Name, name)
	})
	var reply struct {
		Error      string      `json:"__type,omitempty"`
		Version    int         `json:",omitempty"`
		Parameters []parameter `json:",omitempty"`
		NextToken  string      `json:",omitempty"`
	}
	switch {
	case request.Path != "":
		end := min(at+request.MaxResults, len(p.rows))
		if reply.Parameters = p.rows[at:end]; end < len(p.rows) {
			reply.NextToken = p.rows[end].Name
		}
	case found:
		w.WriteHeader(http.StatusBadRequest)
		reply.Error = "ParameterAlreadyExists"
	default:
		p.rows, reply.Version = slices.Insert(p.rows, at, parameter{request.Name, request.Value, "SecureString", 1, time.Now().Unix()}), 1
	}
	_ = json.NewEncoder(w).Encode(reply) // into memory
}
