package cookie

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"reflect"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

var (
	start = time.Date(2030, time.March, 4, 5, 6, 7, 0, time.UTC)
	quiet = core.WithLogger(slog.New(slog.DiscardHandler))
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sameTicket(t testing.TB, got, want *Ticket) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		gotJSON, _ := json.Marshal(got)
		wantJSON, _ := json.Marshal(want)
		t.Errorf("got  %s\nwant %s", gotJSON, wantJSON)
	}
}

func request(cookieHeader ...string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header["Cookie"] = cookieHeader
	return r
}
