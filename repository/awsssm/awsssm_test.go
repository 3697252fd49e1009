package awsssm_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/ssm"
	"github.com/aws/aws-sdk-go-v2/service/ssm/types"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/repository/awsssm"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
)

const (
	get = "ssm:GetParametersByPath"
	put = "ssm:PutParameter"
)

// A ring is one path, for a role with the .NET provider's two rights.
type ring struct {
	*testing.T
	account *testaws.Account
	path    string
}

func newRing(t *testing.T, account *testaws.Account) ring {
	r := ring{t, account, testaws.NewPath()}
	account.Inject(testaws.Allow(get, put))
	account.Inject(func(c *testaws.Call) *testaws.Reply {
		var request struct{ Path string }
		if json.Unmarshal(c.Content, &request) != nil || c.Action == get && !strings.HasSuffix(request.Path, "/") {
			return c.Deny()
		}
		return nil
	})
	return r
}

func (r ring) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r ring) open(options ...awsssm.Option) *awsssm.Repository {
	r.Helper()
	store, err := awsssm.New(r.account.SSM(), r.path, options...)
	r.must(err)
	return store
}

func (r ring) plant(name, value string, kind types.ParameterType) {
	r.Helper()
	_, err := r.account.SSM().PutParameter(r.Context(), &ssm.PutParameterInput{
		Name: new(r.path + "/" + name), Value: &value, Type: kind, Tier: types.ParameterTierAdvanced,
	})
	r.must(err)
}

func (r ring) fill(keys int) {
	for _, key := range testaws.Keys(keys) {
		r.plant(key.Name, string(key.XML), secure)
	}
}

const secure = types.ParameterTypeSecureString

func TestEmulated(t *testing.T) {
	emulator := testaws.Start(t)
	t.Run("Conformance", func(t *testing.T) {
		conformance.TestRepository(t, func(t *testing.T) conformance.Store {
			r := newRing(t, emulator.Account(t))
			store := r.account.Conformance(
				func() (core.XMLRepository, error) { return awsssm.New(r.account.SSM(), r.path) },
				func(entry []byte) { r.plant(rand.Text(), string(entry), secure) })
			store.RingSize, store.Concurrency = 35, 8
			return store
		})
	})
	for name, test := range map[string]func(ring){
		"Vectors": vectors, "EmptyPages": emptyPages, "Request": request, "Sizes": sizes, "LargeCertificate": largeCertificate,
		"BracesInAReason": bracesInAReason, "NotXML": notXML, "Findings": findings, "EndlessListing": endlessListing,
		"ReplacedValue": replacedValue,
	} {
		t.Run(name, func(t *testing.T) { test(newRing(t, emulator.Account(t))) })
	}
}

func vectors(r ring) {
	for _, vector := range testaws.ReadVectors(r).SSM {
		r.path = vector.Path
		for _, parameter := range vector.Parameters {
			r.plant(strings.TrimPrefix(parameter.Name, r.path+"/"), parameter.Value, types.ParameterType(parameter.Type))
		}
		r.plant("deeper/ignored", "not XML", secure)
		for _, payload := range vector.Payloads {
			payload.Check(r, r.open())
		}
		if got := testaws.Codes(r, r.open()); got != "" {
			r.Errorf("findings on a sound ring: %s", got)
		}
	}
}

// The name stays, so only the version or the time shows that the value is another.
func replacedValue(r ring) {
	store, client, name := r.open(), r.account.SSM(), r.path+"/a"
	want := func(value string) {
		r.Helper()
		for range 2 {
			if elements, err := store.Elements(r.Context()); err != nil || len(elements) != 1 || string(elements[0].XML) != value {
				r.Fatalf("got %v and %v, want %s", elements, err, value)
			}
		}
	}
	r.plant("a", "<first/>", secure)
	want("<first/>")

	lift := r.account.Inject((*testaws.Call).Forward) // as an administrator
	_, err := client.DeleteParameter(r.Context(), &ssm.DeleteParameterInput{Name: &name})
	r.must(err)
	lift()
	time.Sleep(time.Second) // the emulator's times are in whole seconds
	r.plant("a", "<made-again/>", secure)
	want("<made-again/>")

	_, err = client.PutParameter(r.Context(), &ssm.PutParameterInput{Name: &name, Value: new("<overwritten/>"), Type: secure, Overwrite: new(true)})
	r.must(err)
	want("<overwritten/>")
}

func emptyPages(r ring) {
	r.fill(25)
	r.account.Inject(testaws.EmptyPages)
	r.account.TakeCounts()
	elements, err := r.open().Elements(r.Context())
	if pages := r.account.TakeCounts()[get]; err != nil || len(elements) != 25 || pages != 6 {
		r.Errorf("got %d elements in %d pages, and %v", len(elements), pages, err)
	}
}

func endlessListing(r ring) {
	r.account.Inject(func(*testaws.Call) *testaws.Reply {
		return testaws.JSON(http.StatusOK, map[string]string{"NextToken": "the same again"})
	})
	_, err := r.open().Elements(r.Context())
	testaws.WantError(r, err, core.ErrUnavailable, "incomplete")
}

func request(r ring) {
	type fields struct {
		Name, Value, Type, Tier, KeyID, Description string
		Overwrite                                   bool
	}
	sent := make(chan fields, 1)
	r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		var got fields
		if c.Action == put && json.Unmarshal(c.Content, &got) == nil {
			sent <- got
		}
		return nil
	})
	r.account.Setenv()
	for i, test := range []struct{ query, tier, key string }{{"", "Standard", ""}, {"?tier=advanced&kms_key=alias/ring", "Advanced", "alias/ring"}} {
		store, err := awsssm.Open(r.Context(), "awsssm://"+r.path+test.query)
		r.must(err)
		r.must(store.Store(r.Context(), core.Element{Name: "key 1", XML: []byte("\ufeff<?xml version=\"1.0\"?>\n<a/>")}))
		r.must(store.Close())
		want := fields{fmt.Sprint(r.path, "/element-00000", i+1), "<a/>", "SecureString", test.tier, test.key, "ASP.NET Core Data Protection key_1", false}
		if got := <-sent; got != want {
			r.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func sized(size int, text string) core.Element {
	return core.Element{XML: []byte("<a>" + text + strings.Repeat("x", size-len("<a></a>")-len(text)) + "</a>")}
}

func sizes(r ring) {
	for _, test := range []struct {
		tier   types.ParameterTier
		limit  int
		remedy string
	}{
		{types.ParameterTierStandard, 4096, "tier=intelligent-tiering"},
		{types.ParameterTierAdvanced, 8192, "S3"},
		{types.ParameterTierIntelligentTiering, 8192, "S3"},
	} {
		store := r.open(awsssm.WithTier(test.tier))
		r.must(store.Store(r.Context(), sized(test.limit, "")))
		_, version, err := store.Snapshot(r.Context())
		r.must(err)
		r.account.TakeCounts()
		for _, large := range []core.Element{sized(test.limit+1, ""), sized(test.limit, "{{grows}}")} {
			testaws.WantError(r, store.Store(r.Context(), large), core.ErrMisconfigured, fmt.Sprint(test.limit), test.remedy)
			testaws.WantError(r, store.StoreIfUnchanged(r.Context(), version, []core.Element{sized(10, ""), large}), core.ErrMisconfigured)
		}
		if counts := r.account.TakeCounts(); len(counts) > 0 || store.Limits().MaxElementSize != test.limit {
			r.Errorf("%s: requests %v, limits %+v", test.tier, counts, store.Limits())
		}
	}
}

func largeCertificate(r ring) {
	key, err := rsa.GenerateKey(rand.Reader, 4096)
	r.must(err)
	// A key holds its certificate, and one from an authority has names and extensions.
	template := &x509.Certificate{NotAfter: time.Now().AddDate(1, 0, 0), DNSNames: slices.Repeat([]string{"data-protection.shop.example"}, 20)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	r.must(err)
	pair := testcert.ForKey(r, key, template.NotAfter)
	pair.Certificate, err = x509.ParseCertificate(der)
	r.must(err)
	encryptor, err := certificate.Open(r.Context(), pair.URL(r))
	r.must(err)
	create := func(options ...awsssm.Option) error {
		manager, err := core.NewKeyManager(r.open(options...), core.WithEncryptor(encryptor), testaws.Quiet, testaws.Patient)
		r.must(err)
		defer manager.Close()
		_, err = manager.Create(r.Context(), core.KeySpec{})
		return err
	}
	testaws.WantError(r, create(), core.ErrMisconfigured, "tier=intelligent-tiering")
	tier := awsssm.WithTier(types.ParameterTierIntelligentTiering)
	r.must(create(tier))
	if standard, larger := testaws.Codes(r, r.open()), testaws.Codes(r, r.open(tier)); standard != "warning ssm-tier-too-small" || larger != "" {
		r.Errorf("got findings %q and %q", standard, larger)
	}
}

func bracesInAReason(r ring) {
	r.fill(1)
	manager, err := core.NewKeyManager(r.open(), testaws.Quiet, testaws.Patient)
	r.must(err)
	defer manager.Close()
	keys, err := manager.List(r.Context())
	r.must(err)
	r.must(manager.Revoke(r.Context(), keys[0].ID, "leaked by {{ssm:/template}}"))
	if keys, err = manager.List(r.Context()); err != nil || keys[0].Stage != core.StageRevoked {
		r.Errorf("got %+v and %v", keys, err)
	}
}

func notXML(r ring) {
	r.fill(1)
	r.plant("note", "a secret that is not XML", types.ParameterTypeString)
	_, err := core.Open(r.Context(), r.open(), testaws.Quiet, testaws.Patient)
	testaws.WantError(r, err, core.ErrDamaged, r.path+"/note")
	if _, named := errors.AsType[*core.ElementError](err); !named || strings.Contains(err.Error(), "a secret") {
		r.Errorf("got %v", err)
	}
}

func findings(r ring) {
	keys := testaws.Keys(2)
	r.plant("a", "\ufeff"+string(keys[0].XML), secure)
	r.plant("b", string(keys[1].XML), types.ParameterTypeString)
	r.plant("c", "<harmless/>", types.ParameterTypeString)
	if got := testaws.Codes(r, r.open()); got != "error ssm-skipped-by-dotnet, warning ssm-not-secure-string" {
		r.Errorf("got %q", got)
	}
	r.account.Inject(testaws.Allow())
	if got := testaws.Codes(r, r.open()); got != "unknown ssm-parameters-unknown" {
		r.Errorf("got %q", got)
	}
}
