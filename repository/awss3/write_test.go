package awss3_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/awss3"
)

const encryptionHeader = "X-Amz-Server-Side-Encryption"

func TestWriting(t *testing.T) {
	runEach(t, map[string]func(ring){
		"Layout": layout, "PolicyDemandsAES256": policyDemandsAES256, "DeniedByKMS": deniedByKMS, "KMSKey": kmsKey,
		"ConflictingUpload": conflictingUpload, "MigrationIsLinear": migrationIsLinear, "LargestElement": largestElement,
		"UploadLandsLate": uploadLandsLate, "PassingDenial": passingDenial, "NeverWeakerThanTheRing": neverWeakerThanTheRing,
		"DamageAndAES256": damageAndAES256, "WeakerDefault": weakerDefault,
		"ConditionIgnored": func(r ring) { withoutConditions(r, ignoreConditions) },
		"UploadLandsLateWithoutConditions": func(r ring) {
			r.account.Inject(ignoreConditions)
			uploadLandsLate(r)
		},
		"ConditionRefused": func(r ring) {
			withoutConditions(r, func(c *testaws.Call) *testaws.Reply {
				if c.Header.Get("If-None-Match") != "" {
					return c.Refuse(http.StatusNotImplemented, "NotImplemented", "")
				}
				return nil
			})
		},
	})
}

func layout(r ring) {
	store := r.open()
	testaws.WantError(r, store.Store(r.Context(), element("<a>")), core.ErrDamaged)
	r.must(store.Store(r.Context(), core.Element{Name: "key-1\r\nX: ü", XML: []byte("<a/>")}))
	got := r.objects()
	want := stored{
		"\xef\xbb\xbf" + `<?xml version="1.0" encoding="utf-8"?>` + "\n<a/>",
		map[string]string{"md5-hash": "c810677027988496855c31f60930cc01", "xml-friendly-name": "key-1_X_"},
	}
	if probe, ok := got["keys/conditional-write-test/"]; !ok || probe.body != "" || len(got) != 2 || !reflect.DeepEqual(got["keys/element-000001.xml"], want) {
		r.Errorf("got %+v", got)
	}
}

func largestElement(r ring) {
	store := r.open()
	text := strings.Repeat("x", store.Limits().MaxElementSize-len("<a></a>"))
	testaws.WantError(r, store.Store(r.Context(), element("<a>x"+text+"</a>")), core.ErrMisconfigured, "limit")
	r.must(store.Store(r.Context(), element("<a>"+text+"</a>")))
	if elements, err := store.Elements(r.Context()); err != nil || len(elements) != 1 {
		r.Errorf("got %v and %v", elements, err)
	}
}

func ignoreConditions(c *testaws.Call) *testaws.Reply {
	c.Header.Del("If-None-Match")
	return nil
}

// A provider sends the same key again after a failure that left the ring unchanged.
func uploadLandsLate(r ring) {
	store, key := r.open(), testaws.Keys(1)
	r.must(store.Store(r.Context(), element("<a/>")))
	_, version, err := store.Snapshot(r.Context())
	r.must(err)
	delayed := make(chan *testaws.Call, 10)
	lift := r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if c.Action != put {
			return nil
		}
		delayed <- c
		return c.Refuse(http.StatusGatewayTimeout, "GatewayTimeout", "")
	})
	testaws.WantError(r, store.StoreIfUnchanged(r.Context(), version, key), core.ErrUnavailable)
	lift()
	r.must(store.StoreIfUnchanged(r.Context(), version, key))
	(<-delayed).Forward()
	if elements, err := store.Elements(r.Context()); err != nil || len(elements) != 2 {
		r.Errorf("got %v and %v", elements, err)
	}
}

func withoutConditions(r ring, server testaws.Fault) {
	if server != nil {
		r.account.Inject(server)
	}
	r.wantCodes("unknown s3-conditional-writes-unknown")
	var log bytes.Buffer
	ctx := contract.WithLogger(r.Context(), slog.New(slog.NewTextHandler(&log, nil)))
	const writers = 8
	var group sync.WaitGroup
	for i := range writers {
		store := r.open()
		group.Go(func() {
			for j := range 2 {
				if err := store.Store(ctx, element(fmt.Sprintf(`<a id="%d-%d"/>`, i, j))); err != nil {
					r.Error(err)
				}
			}
		})
	}
	group.Wait()
	store := r.open()
	elements, version, err := store.Snapshot(ctx)
	if warnings := strings.Count(log.String(), "lacks conditional writes"); err != nil || len(elements) != 2*writers || warnings != writers {
		r.Errorf("got %d elements, %d warnings and %v", len(elements), warnings, err)
	}
	r.wantCodes("warning s3-no-conditional-writes")

	r.must(store.StoreIfUnchanged(ctx, version, []core.Element{element("<b/>")}))
	testaws.WantError(r, store.StoreIfUnchanged(ctx, version, []core.Element{element("<c/>")}), core.ErrConflict)
	if report, err := migrate.Run(ctx, testaws.InMemory(r, testaws.Keys(5)...), store, migrate.Options{}); err != nil || !report.Verified {
		r.Errorf("migrating: %v", err)
	}
}

func demandAES256(c *testaws.Call) *testaws.Reply {
	if c.Action == put && c.Header.Get(encryptionHeader) != "AES256" {
		return c.Deny()
	}
	return nil
}

// refuseAES256 fails the test if a write asks for any encryption.
func (r ring) refuseAES256(c *testaws.Call) *testaws.Reply {
	if asked := c.Header.Get(encryptionHeader); asked != "" {
		r.Errorf("%s was written with %s", c.URL.Path, asked)
	}
	return nil
}

func passingDenial(r ring) {
	var denied atomic.Bool
	r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if bytes.Contains(c.Content, []byte("<a/>")) && !denied.Swap(true) {
			return c.Deny()
		}
		return nil
	})
	r.account.Inject(r.refuseAES256)
	store := r.open()
	r.must(store.Store(r.Context(), element("<a/>")))
	r.must(store.Store(r.Context(), element("<b/>")))
}

// reportKMS has the replies to an action say that the object is under a KMS key.
func reportKMS(action string) testaws.Fault {
	return func(c *testaws.Call) *testaws.Reply {
		if c.Action != action {
			return nil
		}
		reply := c.Forward()
		reply.Header().Set(encryptionHeader, "aws:kms")
		return reply
	}
}

func weakerDefault(r ring) {
	var log bytes.Buffer
	store, ctx := r.open(), contract.WithLogger(r.Context(), slog.New(slog.NewTextHandler(&log, nil)))
	r.must(store.Store(ctx, element("<a/>")))
	r.account.Inject(reportKMS(get))
	_, err := store.Elements(ctx)
	r.must(err)
	r.must(store.Store(ctx, element("<b/>")))
	r.account.Inject(reportKMS(put))
	r.must(store.Store(ctx, element("<c/>")))
	if strings.Count(log.String(), "kms_key") != 1 || !strings.Contains(log.String(), "element-000002.xml") {
		r.Errorf("want one warning, about the second object, and got %q", &log)
	}
}

func damageAndAES256(r ring) {
	r.plant(r.prefix+"notes.txt", []byte("not XML"), nil)
	r.account.Inject(demandAES256)
	r.must(r.open().Store(r.Context(), element("<revocation/>")))
}

func neverWeakerThanTheRing(r ring) {
	r.must(r.open().Store(r.Context(), element("<a/>")))
	r.account.Inject(demandAES256)
	r.account.Inject(r.refuseAES256)
	lift := r.account.Inject(reportKMS(get))
	testaws.WantError(r, r.open().Store(r.Context(), element("<b/>")), core.ErrDenied, "kms_key")
	lift()

	// Nor if the ring cannot be examined.
	r.account.Inject(testaws.Allow(list, put))
	testaws.WantError(r, r.open().Store(r.Context(), element("<b/>")), core.ErrDenied, put)
}

func policyDemandsAES256(r ring) {
	lift := r.account.Inject(demandAES256)
	var log bytes.Buffer
	store, ctx := r.open(), contract.WithLogger(r.Context(), slog.New(slog.NewTextHandler(&log, nil)))
	r.must(store.Store(ctx, element("<a/>")))
	r.must(store.Store(ctx, element("<b/>")))
	if strings.Count(log.String(), "AES256") != 1 {
		r.Errorf("want one warning, got %q", &log)
	}
	testaws.WantError(r, r.open(awss3.WithKMSKey("alias/ring")).Store(r.Context(), element("<c/>")), core.ErrDenied)

	// The guess is not remembered.
	lift()
	r.account.Inject(r.refuseAES256)
	r.must(store.Store(ctx, element("<d/>")))
}

func deniedByKMS(r ring) {
	r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if c.Action == put && c.Header.Get(encryptionHeader) == "" {
			return c.Refuse(http.StatusForbidden, "AccessDenied", "not authorized to perform: kms:GenerateDataKey")
		}
		return nil
	})
	testaws.WantError(r, r.open().Store(r.Context(), element("<a/>")), core.ErrDenied, "kms:GenerateDataKey")
}

func kmsKey(r ring) {
	r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if c.Action == put && (c.Header.Get(encryptionHeader) != "aws:kms" || c.Header.Get(encryptionHeader+"-Aws-Kms-Key-Id") != "alias/ring") {
			return c.Deny()
		}
		return nil
	})
	r.account.Setenv()
	r.Setenv("AWS_ENDPOINT_URL", strings.Replace(r.account.URL, "127.0.0.1", "localhost", 1)) // a name, so the bucket could go in it
	store, err := awss3.Open(r.Context(), "s3://"+r.bucket+"?kms_key=alias/ring")
	r.must(err)
	defer store.Close()
	r.must(store.Store(r.Context(), element("<a/>")))
	if objects := r.objects(); objects["DataProtection-Keys/element-000001.xml"].body == "" {
		r.Errorf("got %v", objects)
	}
}

// S3 answers 409 to one of two conditional uploads that overlap, and asks for a retry.
func conflictingUpload(r ring) {
	store := r.open()
	r.must(store.Store(r.Context(), element("<a/>")))
	var refused atomic.Bool
	r.account.Inject(func(c *testaws.Call) *testaws.Reply {
		if c.Action == put && !refused.Swap(true) {
			return c.Refuse(http.StatusConflict, "ConditionalRequestConflict", "")
		}
		return nil
	})
	r.must(store.Store(r.Context(), element("<b/>")))
	if objects := r.objects(); len(objects) != 3 {
		r.Errorf("got %v", objects)
	}
}

func migrationIsLinear(r ring) {
	for _, keys := range []int{50, 200} {
		r.prefix = fmt.Sprint(keys, "/")
		r.account.TakeCounts()
		report, err := migrate.Run(r.Context(), testaws.InMemory(r, testaws.Keys(keys)...), r.open(), migrate.Options{})
		r.must(err)
		counts := r.account.TakeCounts()
		r.Logf("%d keys: %v", keys, counts)
		if !report.Verified || counts[put] != keys+2 || counts[get] != keys || counts[list] > 10 {
			r.Errorf("verified: %v", report.Verified)
		}
	}
}
