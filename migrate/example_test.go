package migrate_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/filesystem"
	"github.com/dataprotection/dataprotection/repository/memory"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
)

func Example() {
	from, to := filesystem.New("../testdata/vectors/rings/history"), memory.New()
	for range 2 {
		report, err := migrate.Run(context.Background(), from, to, migrate.Options{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("written:", report.Written, "keys verified:", len(report.Keys))
	}
	// Output:
	// written: 8 keys verified: 5
	// written: 0 keys verified: 5
}

// Encrypting for the destination takes a decryptor for every key of the source.
func ExampleError() {
	ctx := context.Background()
	encryptor, err := certificate.Load("../testdata/vectors/wrapping/expired-3des.pfx", certificate.WithPassword("vectors"))
	if err != nil {
		log.Fatal(err)
	}
	from := filesystem.New("../testdata/vectors/rings/version-8-certificate")

	report, err := migrate.Run(ctx, from, memory.New(), migrate.Options{Encryptor: encryptor})
	if refusal, ok := errors.AsType[*migrate.Error](err); ok {
		for _, finding := range refusal.Findings {
			fmt.Println(finding.Code, finding.Subject)
		}
	}
	fmt.Println(errors.Is(err, core.ErrKeyUnusable), report.Written)
	// Output:
	// key-cannot-be-opened 5aafa48e-0945-4902-852e-ff0cd84900a8
	// true 0
}
