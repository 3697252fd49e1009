package conformance_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

// listRepository keeps a ring in a web service. GET returns a list of texts and
// its ETag. POST appends to the list, and honours If-Match.
type listRepository struct{ url string }

func (r listRepository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

func (r listRepository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	texts, etag, err := r.send(ctx, http.MethodGet, "", nil)
	var elements []core.Element
	for i, text := range texts {
		elements = append(elements, core.Element{Name: fmt.Sprint("entry ", i), XML: []byte(text)})
	}
	return elements, core.Version(etag), err
}

func (r listRepository) Store(ctx context.Context, element core.Element) error {
	return r.StoreIfUnchanged(ctx, "*", []core.Element{element})
}

func (r listRepository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	var texts []string
	for _, element := range elements {
		texts = append(texts, string(element.XML))
	}
	body, err := json.Marshal(texts)
	if err == nil {
		_, _, err = r.send(ctx, http.MethodPost, string(version), body)
	}
	return err
}

// send makes one request. It never repeats a write, which may have been stored.
func (r listRepository) send(ctx context.Context, method, ifMatch string, body []byte) (texts []string, etag string, err error) {
	request, err := http.NewRequestWithContext(ctx, method, r.url, bytes.NewReader(body))
	if err != nil {
		return nil, "", err
	}
	if ifMatch != "" {
		request.Header.Set("If-Match", ifMatch)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, "", err
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusOK:
		err = json.NewDecoder(response.Body).Decode(&texts)
		return texts, response.Header.Get("ETag"), err
	case http.StatusPreconditionFailed:
		return nil, "", core.ErrConflict
	case http.StatusForbidden:
		return nil, "", core.ErrDenied
	}
	return nil, "", fmt.Errorf("the list service answered %s", response.Status)
}

func TestListRepository(t *testing.T) {
	conformance.TestRepository(t, func(t *testing.T) conformance.Store {
		service := startListService(t) // with a new, empty list
		proxy := conformance.NewProxy(t, service.Addr)
		return conformance.Store{
			Open:         func() (core.XMLRepository, error) { return listRepository{"http://" + proxy.Addr}, nil },
			Proxy:        proxy,
			Deny:         service.Deny,
			RefuseWrites: service.Fill,
			Plant:        service.Append,
		}
	})
}
