package testaws

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// A Call is one request on its way to a service.
type Call struct {
	*http.Request
	// Action is its name in an IAM policy, such as "s3:GetObject".
	Action  string
	Content []byte

	account *Account
}

// A Reply is a whole answer.
type Reply = httptest.ResponseRecorder

// A Fault answers a call in the service's place, or returns nil to pass it on.
type Fault func(*Call) *Reply

// Inject applies a fault until it is removed. The latest goes first.
func (a *Account) Inject(fault Fault) (remove func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults = append([]*Fault{&fault}, a.faults...)
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.faults = slices.DeleteFunc(slices.Clone(a.faults), func(f *Fault) bool { return f == &fault })
	}
}

// TakeCounts returns the requests for each action, refused ones included, since
// it was last called.
func (a *Account) TakeCounts() map[string]int {
	a.mu.Lock()
	defer a.mu.Unlock()
	counts := a.counts
	a.counts = map[string]int{}
	return counts
}

func (a *Account) count(what string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.counts[what]++
}

func (a *Account) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	reply := a.answer(r)
	if reply == hangUp {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Bytes()) // the client may have left
}

func (a *Account) answer(r *http.Request) *Reply {
	content, err := io.ReadAll(r.Body)
	if err != nil {
		return hangUp
	}
	call := &Call{Request: r, Action: actionOf(r), Content: content, account: a}
	a.count(call.Action)
	a.mu.Lock()
	faults := a.faults
	a.mu.Unlock()
	for _, fault := range faults {
		if reply := (*fault)(call); reply != nil {
			return reply
		}
	}
	return call.Forward()
}

func actionOf(r *http.Request) string {
	service, operation, _ := strings.Cut(r.Header.Get("X-Amz-Target"), ".")
	switch {
	case service == "AmazonSSM":
		return "ssm:" + operation
	case service == "TrentService":
		return "kms:" + operation
	case r.URL.Query().Has("list-type"):
		return "s3:ListBucket"
	case r.Method == http.MethodGet:
		return "s3:GetObject"
	case r.Method == http.MethodPut:
		return "s3:PutObject"
	}
	return "s3:" + r.Method
}

// Forward returns the service's own answer.
func (c *Call) Forward() *Reply {
	if strings.HasPrefix(c.Action, "ssm:") {
		return c.enforceParameterRules()
	}
	if c.Action == "kms:Decrypt" {
		return c.enforceKeyID()
	}
	return c.emulate()
}

func (c *Call) emulate() *Reply {
	request, reply := c.Clone(context.WithoutCancel(c.Context())), httptest.NewRecorder()
	request.Header.Del("Expect")
	request.Body, request.ContentLength = io.NopCloser(bytes.NewReader(c.Content)), int64(len(c.Content))
	c.account.backend.ServeHTTP(reply, request)
	return reply
}

// Refuse returns an error in the form of the call's service.
func (c *Call) Refuse(status int, code, message string) *Reply {
	if !strings.HasPrefix(c.Action, "s3:") {
		return JSON(status, map[string]string{"__type": code, "message": message})
	}
	return Text(status, fmt.Sprintf("<Error><Code>%s</Code><Message>%s</Message></Error>", code, xmldoc.Escape(message)))
}

// Text returns a reply with this body.
func Text(status int, body string) *Reply {
	reply := httptest.NewRecorder()
	reply.Code, reply.Body = status, bytes.NewBufferString(body)
	return reply
}

// JSON returns a reply in the protocol of Parameter Store and KMS.
func JSON(status int, value any) *Reply {
	body, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	reply := Text(status, string(body))
	reply.Header().Set("Content-Type", "application/x-amz-json-1.1")
	return reply
}
