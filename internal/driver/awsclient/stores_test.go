package awsclient_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/ssm"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/awss3"
	"github.com/dataprotection/dataprotection/repository/awsssm"
)

// A ring is one empty store of either kind.
type ring struct {
	*testing.T
	account     *testaws.Account
	open        func() core.ConditionalRepository
	plant       func(name string) // as .NET would
	remove      func(number int)
	list, write string // actions
	resource    string
}

func inParameterStore(t *testing.T, account *testaws.Account) ring {
	path, client := testaws.NewPath(), account.SSM()
	return ring{
		T: t, account: account, list: "ssm:GetParametersByPath", write: "ssm:PutParameter", resource: path + "/",
		open: func() core.ConditionalRepository {
			store, err := awsssm.New(client, path)
			must.Succeed(t, err)
			return store
		},
		plant: func(name string) {
			_, err := client.PutParameter(t.Context(), &ssm.PutParameterInput{Name: new(path + "/" + name), Value: new("<planted/>")})
			must.Succeed(t, err)
		},
		remove: func(number int) {
			_, err := client.DeleteParameter(t.Context(), &ssm.DeleteParameterInput{Name: new(fmt.Sprintf("%s/element-%06d", path, number))})
			must.Succeed(t, err)
		},
	}
}

func inS3(t *testing.T, account *testaws.Account) ring {
	bucket, client := account.NewBucket(), account.S3()
	return ring{
		T: t, account: account, list: "s3:ListBucket", write: "s3:PutObject", resource: bucket,
		open: func() core.ConditionalRepository {
			store, err := awss3.New(client, bucket, "keys/")
			must.Succeed(t, err)
			return store
		},
		plant: func(name string) {
			_, err := client.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: new("keys/" + name), Body: strings.NewReader("<planted/>")})
			must.Succeed(t, err)
		},
		remove: func(number int) {
			_, err := client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &bucket, Key: new(fmt.Sprintf("keys/element-%06d.xml", number))})
			must.Succeed(t, err)
		},
	}
}

func elements(ids ...string) (made []core.Element) {
	for _, id := range ids {
		made = append(made, core.Element{XML: []byte("<a>" + id + "</a>")})
	}
	return made
}

func (r ring) filled(ids ...string) (core.ConditionalRepository, core.Version) {
	r.Helper()
	store := r.open()
	for _, element := range elements(ids...) {
		must.Succeed(r, store.Store(r.Context(), element))
	}
	_, version, err := store.Snapshot(r.Context())
	must.Succeed(r, err)
	return store, version
}

func (r ring) holds(count int) []core.Element {
	r.Helper()
	got, err := r.open().Elements(r.Context())
	if err != nil || len(got) != count {
		r.Fatalf("got %v and %v, want %d elements", got, err, count)
	}
	return got
}

// before runs something just ahead of the first write that holds marker.
func (r ring) before(marker string, run func()) {
	var done atomic.Bool
	r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if bytes.Contains(c.Content, []byte(marker)) && !done.Swap(true) {
			run()
		}
		return nil
	})
}

func (r ring) rivalWrites() {
	if err := r.open().Store(r.Context(), elements("rival")[0]); err != nil {
		r.Error(err)
	}
}

func TestBothStores(t *testing.T) {
	emulator := testaws.Start(t)
	for kind, newRing := range map[string]func(*testing.T, *testaws.Account) ring{"SSM": inParameterStore, "S3": inS3} {
		for name, test := range map[string]func(ring){
			"OvertakenAtTheLastMoment": overtakenAtTheLastMoment, "OvertakenInABatch": overtakenInABatch, "DotNetWrote": dotnetWrote,
			"ListingMissedAWrite": listingMissedAWrite, "DeletedNumber": deletedNumber, "LostReply": lostReply,
			"LostReplyThenThrottled": lostReplyThenThrottled, "FailedThenOvertaken": failedThenOvertaken,
			"ConcurrentMigrations": concurrentMigrations, "Denial": denial, "NotTheService": notTheService, "NoSecretShows": noSecretShows,
			"ServiceMessages": serviceMessages,
		} {
			t.Run(kind+"/"+name, func(t *testing.T) {
				t.Parallel()
				test(newRing(t, emulator.Account(t)))
			})
		}
	}
}

func overtakenAtTheLastMoment(r ring) {
	store, version := r.filled()
	r.before("mine", r.rivalWrites)
	testaws.WantError(r, store.StoreIfUnchanged(r.Context(), version, elements("mine")), core.ErrConflict)
	r.holds(1)
}

func overtakenInABatch(r ring) {
	store, version := r.filled()
	r.before("second", r.rivalWrites)
	err := store.StoreIfUnchanged(r.Context(), version, elements("first", "second", "third"))
	if testaws.WantError(r, err, core.ErrUnavailable, "after storing 1"); errors.Is(err, core.ErrConflict) {
		r.Error("a conflict must mean that nothing was stored")
	}
	r.holds(2)
}

func dotnetWrote(r ring) {
	store, version := r.filled("first")
	r.plant("key-from-dotnet")
	testaws.WantError(r, store.StoreIfUnchanged(r.Context(), version, elements("mine")), core.ErrConflict)
}

// A listing of several pages that runs beside two writes may show only the later.
func listingMissedAWrite(r ring) {
	r.filled("first", "second", "third")
	missed := r.holds(3)[1].Name
	r.remove(2)
	store, version := r.filled()
	r.plant(missed[strings.LastIndex(missed, "/")+1:])
	testaws.WantError(r, store.StoreIfUnchanged(r.Context(), version, elements("second")), core.ErrConflict)
}

func deletedNumber(r ring) {
	r.filled("first", "second", "third")
	r.remove(2)
	store, version := r.filled()
	must.Succeed(r, store.StoreIfUnchanged(r.Context(), version, elements("fourth")))
	if last := r.holds(3)[2]; !strings.Contains(last.Name, "element-000004") {
		r.Errorf("got %v; a name that a backup may restore must not be reused", last)
	}
}

func lostReply(r ring) {
	store, version := r.filled()
	lost := r.account.LoseReply("mine")
	if err := store.StoreIfUnchanged(r.Context(), version, elements("mine")); err != nil || !lost() {
		r.Errorf("got %v", err)
	}
	r.holds(1)
}

// A caller repeats a write that was throttled, which would then store it twice.
func lostReplyThenThrottled(r ring) {
	store, _ := r.filled("first")
	lift := r.account.Inject(testaws.Throttle)
	var first atomic.Bool
	r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if first.Swap(true) {
			return nil
		}
		c.Forward()
		return c.Refuse(http.StatusBadGateway, "BadGateway", "")
	})
	err := store.Store(testaws.ShortOfTime(r.Context()), elements("mine")[0])
	if testaws.WantError(r, err, core.ErrUnavailable, "may have been stored"); errors.Is(err, core.ErrThrottled) {
		r.Errorf("got %v", err)
	}
	lift()
	r.holds(2)
}

func failedThenOvertaken(r ring) {
	store, version := r.filled()
	var failed atomic.Bool
	r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if !bytes.Contains(c.Content, []byte("mine")) || failed.Swap(true) {
			return nil
		}
		r.rivalWrites()
		return c.Refuse(http.StatusInternalServerError, "InternalError", "")
	})
	testaws.WantError(r, store.StoreIfUnchanged(r.Context(), version, elements("mine")), core.ErrConflict)
	r.holds(1)
}

func concurrentMigrations(r ring) {
	source := testaws.InMemory(r, testaws.Keys(25)...)
	var group sync.WaitGroup
	for range 4 {
		destination := r.open()
		group.Go(func() {
			if report, err := migrate.Run(r.Context(), source, destination, migrate.Options{}); err != nil || !report.Verified {
				r.Errorf("got %v", err)
			}
		})
	}
	group.Wait()
	r.holds(25)
}

func denial(r ring) {
	r.account.Inject(testaws.Allow(r.list))
	testaws.WantError(r, r.open().Store(r.Context(), elements("mine")[0]), core.ErrDenied, r.write, r.resource)
	r.account.Inject(testaws.Allow())
	_, err := r.open().Elements(r.Context())
	testaws.WantError(r, err, core.ErrDenied, r.list, r.resource)
}

func notTheService(r ring) {
	store, _ := r.filled("first")
	for _, body := range []string{"", "{}", "<html><body>Welcome</body></html>"} {
		r.account.Inject(func(*testaws.Call) *testaws.Reply { return testaws.Text(http.StatusOK, body) })
		_, err := store.Elements(r.Context())
		testaws.WantError(r, err, core.ErrUnavailable)
		testaws.WantError(r, store.Store(r.Context(), elements("mine")[0]), core.ErrUnavailable)
	}
}

func serviceMessages(r ring) {
	const (
		masterKey = "q83vEjRWeJCrze8SNFZ4kKvN7xI0VniQq83vEjRWeJCrze8SNFZ4kKvN7xI0VniQq83vEjRWeJCrze8SNFZ4kA=="
		skewed    = "Signature expired: 20260101T120000Z is now earlier than 20260101T120500Z (20260101T121000Z - 5 min.)"
		role      = "User: arn:aws:sts::111122223333:assumed-role/ShopProductionWebServerRole/i-0123456789abcdef0 is not authorized"
	)
	for _, test := range []struct {
		status              int
		code, message, want string
	}{
		{400, "InvalidRequest", "Missing required header for this request", "(Missing required header for this request)"},
		{501, "NotImplemented", "A header implies functionality that is not implemented", "that is not implemented)"},
		{403, "RequestTimeTooSkewed", "The request time and the current time differ too much", "differ too much)"},
		{400, "InvalidSignatureException", skewed, skewed},
		{400, "AccessDeniedException", role, role},
		{400, "ValidationException", "Value '<key><value>" + masterKey + "</value></key>' at 'value' is too long", "(Value 'xxxxx at 'value' is too long)"},
		{400, "ValidationException", "Value '<key><value>" + masterKey[:20], "(Value 'xxxxx)"},
		{400, "ValidationException", "Value &lt;value&gt;" + masterKey + "&lt;/value&gt; is refused", "&gt;xxxxx&lt;"},
		{400, "InvalidToken", "The token " + testaws.SessionToken + " is malformed", "(The token xxxxx is malformed)"},
		{403, "SignatureDoesNotMatch", "The signature does not match.\n\nThe canonical request was: POST", "(The signature does not match.)"},
	} {
		r.account.Inject(func(c *testaws.Call) *testaws.Reply { return c.Refuse(test.status, test.code, test.message) })
		if _, err := r.open().Elements(r.Context()); err == nil || !strings.Contains(err.Error(), test.want) {
			r.Errorf("got %v, want %s", err, test.want)
		}
	}
}

func TestLocations(t *testing.T) {
	account := testaws.Unused(t)
	account.Setenv()
	at := func(url string) contract.Location {
		if strings.HasPrefix(url, "s3:") {
			return contract.FactsOf(must.Get(awss3.Open(t.Context(), url))).Location
		}
		return contract.FactsOf(must.Get(awsssm.Open(t.Context(), url))).Location
	}
	for _, test := range []struct {
		inner, outer string
		same, read   bool
	}{
		{"s3://shop", "s3://shop/DataProtection-Keys/?region=us-east-1", true, true},
		{"s3://shop/keys/backup/", "s3://shop/keys/", false, true},
		{"s3://shop/keys-kms/", "s3://shop/keys", false, true},
		{"s3://shop/keys-kms/", "s3://shop/keys/", false, false},
		{"s3://other/keys/", "s3://shop/keys/", false, false},
		{"awsssm:///shop/keys/", "awsssm:///shop/keys?region=" + testaws.Region, true, true},
		{"awsssm:///shop/keys/backup", "awsssm:///shop/keys", false, false},
		{"awsssm:///shop/keys", "awsssm:///shop/keys?region=us-east-1", false, false},
	} {
		if inner, outer := at(test.inner), at(test.outer); inner.Is(outer) != test.same || inner.IsReadBy(outer) != test.read {
			t.Errorf("%+v: got %+v and %+v", test, inner, outer)
		}
	}

	// Opening makes no request, so these reach nothing.
	own := at("s3://shop")
	t.Setenv("AWS_ENDPOINT_URL", "https://s3.eu-west-1.amazonaws.com")
	regional := at("s3://shop")
	t.Setenv("AWS_ENDPOINT_URL", "")
	if usual := at("s3://shop"); usual.Is(own) || !usual.Is(regional) {
		t.Errorf("got %+v, %+v and %+v", usual, own, regional)
	}
}

func noSecretShows(r ring) {
	const secret = "master-key"
	store, _ := r.filled(secret)
	shown := []any{store, reflect.ValueOf(store).Elem().Interface()}
	for _, code := range []string{"ValidationException", "InvalidSignatureException"} {
		r.account.Inject(func(c *testaws.Call) *testaws.Reply {
			return c.Refuse(http.StatusBadRequest, code, fmt.Sprint(c.Header, string(c.Content)))
		})
		err := store.Store(r.Context(), elements(secret)[0])
		if err == nil || !strings.Contains(err.Error(), code) {
			r.Errorf("got %v", err)
		}
		for ; err != nil; err = errors.Unwrap(err) {
			shown = append(shown, err)
		}
	}
	var text bytes.Buffer
	for _, value := range shown {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d", "%x"} {
			fmt.Fprintf(&text, verb, value)
		}
		slog.New(slog.NewJSONHandler(&text, nil)).Info("", "value", value)
	}
	for _, hidden := range []string{secret, testaws.SecretKey, testaws.SessionToken} {
		if strings.Contains(text.String(), hidden) {
			r.Errorf("%q shows in %s", hidden, &text)
		}
	}
}
