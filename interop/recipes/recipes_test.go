package recipes

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/securecookie"
	"github.com/gorilla/sessions"
	"gocloud.dev/gcerrors"
	"gocloud.dev/secrets"
	"gocloud.dev/secrets/driver"
	"gocloud.dev/secrets/localsecrets"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/memory"
)

func open(t *testing.T, store core.XMLRepository, options ...core.Option) (*core.Provider, error) {
	provider, err := core.Open(t.Context(), store, append(options, core.WithLogger(slog.New(slog.DiscardHandler)))...)
	if err == nil {
		t.Cleanup(func() { _ = provider.Close() })
	}
	return provider, err
}

func TestThePageShowsThisCode(t *testing.T) {
	read := func(path string) string { return strings.ReplaceAll(string(must.Get(os.ReadFile(path))), "\r", "") }
	page := read("../../docs/without-dotnet.md")
	for _, file := range []string{"codec.go", "keeper.go"} {
		if _, code, _ := strings.Cut(read(file), "\n)\n\n"); code == "" || !strings.Contains(page, code) {
			t.Errorf("the page does not show %s", file)
		}
	}
}

func signIn(t *testing.T, store sessions.Store, name string) *http.Cookie {
	response, session := httptest.NewRecorder(), must.Get(store.New(&http.Request{}, name))
	session.Values["user"] = 42
	must.Succeed(t, store.Save(&http.Request{}, response, session))
	return must.Get(http.ParseSetCookie(response.Header().Get("Set-Cookie")))
}

func signedIn(store sessions.Store, name string, cookie *http.Cookie) bool {
	session, err := store.New(&http.Request{Header: http.Header{"Cookie": {name + "=" + cookie.Value}}}, name)
	return err == nil && session.Values["user"] == 42
}

func TestSessionsSurviveTheChangeOfCodec(t *testing.T) {
	provider := must.Get(open(t, memory.New()))
	store := sessions.NewCookieStore(securecookie.GenerateRandomKey(32), securecookie.GenerateRandomKey(32))
	before := signIn(t, store, "session")

	codec := Codec{provider.Protector("sessions"), 30 * 24 * time.Hour, store.Codecs}
	store.Codecs = []securecookie.Codec{codec}
	after := signIn(t, store, "session")
	if !strings.HasPrefix(after.Value, "CfDJ8") || !signedIn(store, "session", before) || !signedIn(store, "session", after) {
		t.Fatalf("want both cookies to open, and %s to be under the ring", after.Value)
	}

	expiring, foreign := codec, codec
	expiring.MaxAge, foreign.Protector = -time.Minute, must.Get(open(t, memory.New())).Protector("sessions")
	storeOf := func(c Codec) sessions.Store {
		return &sessions.CookieStore{Codecs: []securecookie.Codec{c}, Options: store.Options}
	}
	for what, cookie := range map[string]*http.Cookie{
		"under another name": signIn(t, store, "other"),
		"that has expired":   signIn(t, storeOf(expiring), "session"),
		"of another ring":    signIn(t, storeOf(foreign), "session"),
		"that is cut off":    {Value: after.Value[:len(after.Value)-4]},
	} {
		if signedIn(store, "session", cookie) {
			t.Errorf("a cookie %s was accepted", what)
		}
	}

	codec.Old = nil
	if signedIn(storeOf(codec), "session", before) || !signedIn(storeOf(codec), "session", after) {
		t.Error("without the old codecs, want only the new cookie to open")
	}
	must.Succeed(t, provider.Close())
	if _, err := securecookie.EncodeMulti("session", 42, store.Codecs...); err == nil {
		t.Error("with no ring, the old key made a cookie")
	}
}

func TestAKeeperEncryptsTheRing(t *testing.T) {
	store, key := memory.New(), must.Get(localsecrets.NewRandomKey())
	under := func(key [32]byte) core.Option {
		return core.WithEncryptor(KeeperEncryptor{localsecrets.NewKeeper(key)})
	}
	payload := must.Get(must.Get(open(t, store, under(key))).Protector("p").ProtectString(t.Context(), "hello"))

	if stored := string(must.Get(store.Elements(t.Context()))[0].XML); strings.Contains(stored, "masterKey") || !strings.Contains(stored, keeperType) {
		t.Errorf("the store holds %s", stored)
	}
	if got, err := must.Get(open(t, store, under(key))).Protector("p").UnprotectString(t.Context(), payload); got != "hello" {
		t.Errorf("another instance read %q, %v", got, err)
	}
	stranger := must.Get(open(t, store, under(must.Get(localsecrets.NewRandomKey())), core.WithUnprotectOnly()))
	if _, err := stranger.Protector("p").UnprotectString(t.Context(), payload); !errors.Is(err, core.ErrKeyUnusable) {
		t.Errorf("under another key: %v", err)
	}
}

// failing is a vault that answers every request with one code.
type failing struct {
	driver.Keeper
	code gcerrors.ErrorCode
}

func (failing) Decrypt(context.Context, []byte) ([]byte, error) { return nil, errors.New("no") }
func (f failing) ErrorCode(error) gcerrors.ErrorCode            { return f.code }

func TestAKeepersOutageIsNotDamage(t *testing.T) {
	for code, isOutage := range map[gcerrors.ErrorCode]bool{
		gcerrors.Unknown: true, gcerrors.ResourceExhausted: true, gcerrors.PermissionDenied: true, gcerrors.InvalidArgument: false,
	} {
		_, err := KeeperEncryptor{secrets.NewKeeper(failing{code: code})}.Decrypt(t.Context(), []byte("<sealed>AAAA</sealed>"), keeperType)
		if err == nil || core.IsOutage(err) != isOutage {
			t.Errorf("%v gives %v", code, err)
		}
	}
}
