package awskms_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/kms"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/xmlencryption/awskms"
)

const (
	applicationPair = "AspNetCore.DataProtection.Aws.Kms.Xml.ApplicationName"
	secret          = "<masterKey>c2VjcmV0</masterKey>"
)

// A vault is an account with one key, and is the environment's.
type vault struct {
	*testing.T
	account *testaws.Account
	key     string
}

func (v vault) must(err error) {
	v.Helper()
	if err != nil {
		v.Fatal(err)
	}
}

func (v vault) open(query string) *awskms.Encryptor {
	v.Helper()
	encryptor, err := awskms.Open(v.Context(), "awskms:"+v.key+"?"+query)
	v.must(err)
	return encryptor
}

func (v vault) seal(query string) []byte {
	v.Helper()
	sealed, _, err := v.open(query).Encrypt(v.Context(), []byte(secret))
	v.must(err)
	return sealed
}

func (v vault) unseal(sealed []byte, query string) error {
	v.Helper()
	plain, err := v.open(query).Decrypt(v.Context(), sealed, "")
	if err == nil && string(plain) != secret {
		v.Errorf("got %s", plain)
	}
	return err
}

func TestEmulated(t *testing.T) {
	emulator := testaws.Start(t)
	t.Run("Conformance", func(t *testing.T) {
		conformance.TestEncryptor(t, func(t *testing.T) conformance.Encryptors {
			account := emulator.Account(t)
			key := account.NewKey()
			account.Inject(testaws.Allow("kms:Encrypt", "kms:Decrypt", "kms:DescribeKey"))
			named := func(application string) func() (core.XMLEncryptorDecryptor, error) {
				return func() (core.XMLEncryptorDecryptor, error) {
					return awskms.New(account.KMS(), key, awskms.WithApplicationNames(application))
				}
			}
			// KMS finds the key from the ciphertext, so what another instance can lack is the context.
			return conformance.Encryptors{
				New: named("shop"), NewWithOtherKey: named("other"), Proxy: account.Proxy(),
				Secrets: []string{testaws.SecretKey, testaws.SessionToken},
			}
		})
	})
	for name, test := range map[string]func(vault){
		"Vectors": vectors, "SeveralNames": severalNames, "WrongContext": wrongContext, "MovedAlias": movedAlias,
		"Failures": failures, "Size": size, "KeyStates": keyStates, "Findings": findings, "LostKey": lostKey,
		"EarlierKeyIsStillNeeded": earlierKeyIsStillNeeded, "LostKeyAndNoRightToEncrypt": lostKeyAndNoRightToEncrypt, "Authenticated": authenticated,
	} {
		t.Run(name, func(t *testing.T) {
			account := emulator.Account(t)
			account.Setenv()
			test(vault{t, account, account.NewKey()})
		})
	}
}

// vectors repeats .NET's calls, in both directions.
func vectors(v vault) {
	queries := map[string]string{
		"the default context":             "app=shop",
		"a name outside ASCII":            "app=" + url.QueryEscape("Läden/€"),
		"no application name":             "",
		"HashDiscriminatorContext off":    "context=" + applicationPair + "=shop",
		"DiscriminatorAsContext off":      "app=",
		"a pair of the application's own": "app=shop&context=team=payments",
	}
	client, encode := v.account.KMS(), base64.StdEncoding.EncodeToString
	for _, vector := range testaws.ReadVectors(v).KMS {
		query, known := queries[vector.Name]
		if !known {
			v.Fatalf("no URL for %q", vector.Name)
		}
		theirs, err := client.Encrypt(v.Context(), &kms.EncryptInput{KeyId: &v.key, Plaintext: vector.Encrypt.Plaintext, EncryptionContext: vector.Encrypt.Context})
		v.must(err)
		key := strings.Replace(vector.Key, encode(vector.Encrypt.Ciphertext), encode(theirs.CiphertextBlob), 1)
		for _, payload := range vector.Payloads {
			payload.Check(v, testaws.InMemory(v, core.Element{XML: []byte(key)}), core.WithDecryptors(v.open(query)))
		}

		sealed, decryptorType, err := v.open(query).Encrypt(v.Context(), []byte(secret))
		v.must(err)
		ours, err := xmldoc.Parse(sealed)
		v.must(err)
		blob, err := ours.Child("value").Base64()
		v.must(err)
		opened, err := client.Decrypt(v.Context(), &kms.DecryptInput{CiphertextBlob: blob, EncryptionContext: vector.Encrypt.Context})
		v.must(err)
		if typeName, _, _ := strings.Cut(decryptorType, ","); string(opened.Plaintext) != secret || !strings.Contains(key, `"`+typeName+",") {
			v.Errorf("%s: got %s, of the type %s", vector.Name, opened.Plaintext, decryptorType)
		}
	}
}

func severalNames(v vault) {
	for _, earlier := range []string{"app=new", "app=old", ""} {
		v.must(v.unseal(v.seal(earlier), "app=new&app=old&app="))
	}
	v.must(v.unseal(v.seal("app=new&app=old"), "app=new"))

	// A policy may deny a context, where KMS would only fail to decrypt with it.
	sealed := v.seal("")
	v.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if bytes.Contains(c.Content, []byte(applicationPair)) {
			return c.Deny()
		}
		return nil
	})
	v.must(v.unseal(sealed, "app=new&app="))
	testaws.WantError(v, v.unseal(sealed, "app=new"), core.ErrDenied, "kms:Decrypt", v.key, `application name "new"`)
}

func wrongContext(v vault) {
	sealed := v.seal("app=shop&context=team=payments")
	for query, tried := range map[string]string{
		"app=Shop&app=other&context=team=payments": `name "Shop" or the application name "other" and the context pair "team"`,
		"app=shop": `name "shop"`, "": "no application name",
	} {
		err := v.unseal(sealed, query)
		testaws.WantError(v, err, awskms.ErrWrongContext, tried, "app=NAME")
		if !errors.Is(err, core.ErrMisconfigured) || errors.Is(err, core.ErrDamaged) || strings.Contains(err.Error(), "revok") {
			v.Error(err)
		}
	}
}

func movedAlias(v vault) {
	client, alias := v.account.KMS(), "alias/moved"
	_, err := client.CreateAlias(v.Context(), &kms.CreateAliasInput{AliasName: &alias, TargetKeyId: &v.key})
	v.must(err)
	v.key = alias
	sealed := v.seal("app=shop")
	_, err = client.UpdateAlias(v.Context(), &kms.UpdateAliasInput{AliasName: &alias, TargetKeyId: new(v.account.NewKey())})
	v.must(err)
	v.must(v.unseal(sealed, "app=shop"))
}

// Whoever reads a clean check may delete the earlier key.
func earlierKeyIsStillNeeded(v vault) {
	store, earlier := testaws.InMemory(v), v.open("app=shop")
	provider, err := core.Open(v.Context(), store, core.WithApplicationName("shop"), core.WithEncryptor(earlier), testaws.Quiet, testaws.Patient)
	v.must(err)
	v.must(provider.Close())
	v.key = v.account.NewKey()
	wantFinding := func(code, remedy string, want bool, decryptors ...core.XMLDecryptor) {
		v.Helper()
		report := check.Run(v.Context(), store, check.Options{Encryptor: v.open("app=shop"), Decryptors: decryptors})
		if slices.ContainsFunc(report.Findings, func(f core.Finding) bool { return f.Code == code && strings.Contains(f.Remedy, remedy) }) != want {
			v.Errorf("got %v, want %s: %v", report.Findings, code, want)
		}
	}
	wantFinding("wrapping-key-not-named", "Do not disable or delete", true)
	wantFinding("wrapping-key-not-named", "", false, earlier)

	v.account.Inject(func(c *testaws.Call) *testaws.Reply { return c.Refuse(http.StatusBadRequest, "DisabledException", "") })
	wantFinding("decryptor-misconfigured", "enable it", true)
}

func lostKey(v vault) {
	sealed := v.seal("")
	refuse := func(calls int32) (remove func()) {
		var seen atomic.Int32
		return v.account.Inject(func(c *testaws.Call) *testaws.Reply {
			if c.Action != "kms:Decrypt" || seen.Add(1) > calls {
				return nil
			}
			return c.Refuse(http.StatusBadRequest, "AccessDeniedException", "the key does not exist, or is not yours to use")
		})
	}
	remove := refuse(100)
	testaws.WantError(v, v.unseal(sealed, ""), core.ErrDenied)
	remove()
	refuse(1)
	v.must(v.unseal(sealed, ""))

	_, err := v.account.KMS().ScheduleKeyDeletion(v.Context(), &kms.ScheduleKeyDeletionInput{KeyId: &v.key})
	v.must(err)
	v.key = v.account.NewKey()
	err = v.unseal(sealed, "")
	if testaws.WantError(v, err, core.ErrMisconfigured, "deleted"); errors.Is(err, core.ErrDenied) {
		v.Error("one lost key must not pass for an outage")
	}
}

func lostKeyAndNoRightToEncrypt(v vault) {
	lost := v.seal("")
	blob := must.Get(xmldoc.Parse(lost)).Child("value").Text()
	v.key = v.account.NewKey()
	current, encryptor := v.seal(""), v.open("")
	missing := func(c *testaws.Call) *testaws.Reply {
		return c.Refuse(http.StatusBadRequest, "AccessDeniedException", "the key does not exist, or is not yours to use")
	}
	v.account.Inject(testaws.Allow("kms:Decrypt"))
	v.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if bytes.Contains(c.Content, []byte(blob)) {
			return missing(c)
		}
		return nil
	})
	_, err := encryptor.Decrypt(v.Context(), current, "")
	v.must(err)
	v.account.TakeCounts()
	_, err = encryptor.Decrypt(v.Context(), lost, "")
	testaws.WantError(v, err, core.ErrMisconfigured, "deleted")
	if counts := v.account.TakeCounts(); core.IsOutage(err) || counts["kms:Encrypt"] > 0 || counts["kms:Decrypt"] != 3 {
		v.Errorf("got %v, after %v", err, counts)
	}

	// Nor is it an outage with authenticated keys, where anyone may have stored that ciphertext.
	_, err = encryptor.DecryptAuthenticated(v.Context(), lost, "")
	if testaws.WantError(v, err, core.ErrMisconfigured, "deleted"); core.IsOutage(err) {
		v.Errorf("got %v", err)
	}

	v.account.Inject(missing) // the role has lost its rights, which is an outage
	_, err = encryptor.Decrypt(v.Context(), lost, "")
	testaws.WantError(v, err, core.ErrDenied)
}

// The role may use both KMS keys, so only naming one tells the rings' keys apart.
func authenticated(v vault) {
	store, other, foreign := testaws.InMemory(v), v.open("app=shop"), v.seal("app=shop")
	v.key = v.account.NewKey()
	own := v.open("app=former&app=shop")
	plain, err := own.DecryptAuthenticated(v.Context(), v.seal("app=shop"), "")
	if err != nil || string(plain) != secret {
		v.Errorf("got %s and %v", plain, err)
	}
	v.must(v.unseal(foreign, "app=shop"))
	plain, err = own.DecryptAuthenticated(v.Context(), foreign, "")
	if testaws.WantError(v, err, keyxml.ErrUnauthenticated, v.key); plain != nil || core.IsOutage(err) || errors.Is(err, core.ErrMisconfigured) {
		v.Errorf("got %s and %v", plain, err)
	}

	open := func(store core.XMLRepository, options ...core.Option) *core.Protector {
		v.Helper()
		provider, err := core.Open(v.Context(), store, append(options, core.WithApplicationName("shop"), testaws.Quiet, testaws.Patient)...)
		v.must(err)
		v.Cleanup(func() { provider.Close() })
		return provider.Protector("p")
	}
	genuine, elsewhere := open(store, core.WithEncryptor(own), core.WithAuthenticatedKeys()), testaws.InMemory(v)
	payload := must.Get(open(elsewhere, core.WithEncryptor(other)).Protect(v.Context(), []byte("hello")))
	v.must(store.Store(v.Context(), must.Get(elsewhere.Elements(v.Context()))[0]))
	if _, err := genuine.Unprotect(v.Context(), payload); !errors.Is(err, keyxml.ErrUnauthenticated) {
		v.Errorf("a payload under the other KMS key gave %v", err)
	}
	_, err = open(store, core.WithEncryptor(own), core.WithDecryptors(other), core.WithAuthenticatedKeys()).Unprotect(v.Context(), payload)
	v.must(err)
}

func failures(v vault) {
	sealed, encryptor := v.seal(""), v.open("")
	refuse := func(status int, code string) testaws.Fault {
		return func(c *testaws.Call) *testaws.Reply { return c.Refuse(status, code, "") }
	}
	kinds := []error{core.ErrThrottled, core.ErrDenied, awskms.ErrKeyDisabled, awskms.ErrWrongContext, core.ErrDamaged}
	for _, test := range []struct {
		fault testaws.Fault
		kind  error
	}{
		{testaws.Throttle, core.ErrThrottled},
		{testaws.Allow(), core.ErrDenied},
		{refuse(http.StatusBadRequest, "DisabledException"), awskms.ErrKeyDisabled},
		{refuse(http.StatusBadRequest, "KMSInvalidStateException"), awskms.ErrKeyDisabled},
		{refuse(http.StatusBadRequest, "NotFoundException"), core.ErrMisconfigured},
		{refuse(http.StatusInternalServerError, "KeyUnavailableException"), core.ErrUnavailable},
		{func(*testaws.Call) *testaws.Reply { return testaws.Text(http.StatusOK, "{}") }, core.ErrUnavailable},
	} {
		remove := v.account.Inject(test.fault)
		ctx := testaws.ShortOfTime(v.Context())
		_, _, encryptErr := encryptor.Encrypt(ctx, []byte(secret))
		_, decryptErr := encryptor.Decrypt(ctx, sealed, "")
		remove()
		for action, err := range map[string]error{"kms:Encrypt": encryptErr, "kms:Decrypt": decryptErr} {
			testaws.WantError(v, err, test.kind, action, v.key)
			for _, other := range kinds {
				if errors.Is(err, other) && !errors.Is(test.kind, other) {
					v.Errorf("%v also matches %v", err, other)
				}
			}
		}
	}
}

func size(v vault) {
	encryptor := v.open("")
	_, _, err := encryptor.Encrypt(v.Context(), make([]byte, 4096))
	v.must(err)
	v.account.TakeCounts()
	_, _, err = encryptor.Encrypt(v.Context(), make([]byte, 4097))
	testaws.WantError(v, err, core.ErrMisconfigured, "4096")
	testaws.WantError(v, v.unseal([]byte("<encryptedKey><value>"+strings.Repeat("AAAA", 2049)+"</value></encryptedKey>"), ""), core.ErrDamaged)
	if counts := v.account.TakeCounts(); len(counts) > 0 {
		v.Errorf("got the requests %v", counts)
	}
}

func (v vault) wantCodes(want string) {
	v.Helper()
	if got := testaws.Codes(v, v.open("")); got != want {
		v.Errorf("got %q, want %q", got, want)
	}
}

func keyStates(v vault) {
	client := v.account.KMS()
	v.wantCodes("")
	sealed := v.seal("")
	_, err := client.DisableKey(v.Context(), &kms.DisableKeyInput{KeyId: &v.key})
	v.must(err)
	v.wantCodes("error kms-key-disabled")
	_, _, err = v.open("").Encrypt(v.Context(), []byte(secret))
	testaws.WantError(v, err, awskms.ErrKeyDisabled)
	testaws.WantError(v, v.unseal(sealed, ""), awskms.ErrKeyDisabled)
	_, err = client.ScheduleKeyDeletion(v.Context(), &kms.ScheduleKeyDeletionInput{KeyId: &v.key})
	v.must(err)
	v.wantCodes("error kms-key-pending-deletion")
	v.key = "alias/missing"
	v.wantCodes("error kms-key-not-found")
}

func findings(v vault) {
	type metadata struct {
		KeyState, KeyUsage, KeySpec string
		ValidTo                     int64
	}
	inDays := func(days int) int64 { return time.Now().AddDate(0, 0, days).Unix() }
	for key, want := range map[metadata]string{
		{"Enabled", "ENCRYPT_DECRYPT", "RSA_2048", inDays(90)}:          "error kms-key-unsuitable",
		{"Enabled", "ENCRYPT_DECRYPT", "SYMMETRIC_DEFAULT", inDays(29)}: "warning kms-key-expiring",
		{"Enabled", "ENCRYPT_DECRYPT", "SYMMETRIC_DEFAULT", inDays(31)}: "",
	} {
		v.account.Inject(func(*testaws.Call) *testaws.Reply {
			return testaws.JSON(http.StatusOK, map[string]metadata{"KeyMetadata": key})
		})
		v.wantCodes(want)
	}
	v.account.Inject(testaws.Allow())
	v.wantCodes("unknown kms-key-unknown")
}
