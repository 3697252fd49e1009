package interop_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// BenchmarkMigrate times a whole run, from the plan to the verification, into
// an empty store of the source's kind.
func BenchmarkMigrate(b *testing.B) {
	kinds := migrateKinds(b)
	for _, kind := range kinds {
		migrateMeasure(b, kind.name, kind, migrate.Options{}, migrate.Options{})
	}

	old, err := dataprotection.OpenEncryptor(b.Context(), testcert.New(b).URL(b))
	must.Succeed(b, err)
	next, err := dataprotection.OpenEncryptor(b.Context(), testcert.New(b).URL(b))
	must.Succeed(b, err)
	migrateMeasure(b, "files-certificate", kinds[0], migrate.Options{Encryptor: old}, migrate.Options{Encryptor: next, Decryptors: []core.XMLDecryptor{old}})
}

func migrateMeasure(b *testing.B, name string, kind migrateKind, seeding, options migrate.Options) {
	for _, keys := range []int{100, 1000} {
		b.Run(fmt.Sprintf("%s/%d", name, keys), func(b *testing.B) {
			ctx, ring, from := context.Background(), memory.New(), kind.fresh(b)
			for i := range keys {
				made := time.Now().Add(-time.Duration(i) * time.Hour)
				must.Succeed(b, ring.Store(ctx, core.Element{XML: keyxml.NewKey(guid.New(), payload.Suites[0], made, made, made.AddDate(0, 3, 0))}))
			}
			_, err := migrate.Run(ctx, ring, from.XMLRepository, seeding)
			must.Succeed(b, err)

			for b.Loop() {
				report, err := migrate.Run(ctx, from.XMLRepository, kind.fresh(b).XMLRepository, options)
				if err != nil || report.Written != keys {
					b.Fatalf("wrote %d: %v", report.Written, err)
				}
			}
		})
	}
}
