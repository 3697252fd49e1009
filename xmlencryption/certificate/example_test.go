package certificate_test

import (
	"context"
	"fmt"
	"log"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/memory"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
)

func ExampleLoad() {
	ctx := context.Background()
	encryptor, err := certificate.Load("testdata/chain.pfx", certificate.WithPassword("sésame"))
	if err != nil {
		log.Fatal(err)
	}
	provider, err := core.Open(ctx, memory.New(), core.WithEncryptor(encryptor))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()

	orders := provider.Protector("orders")
	token, err := orders.ProtectString(ctx, "order 42")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(orders.UnprotectString(ctx, token))
	// Output: order 42 <nil>
}

func ExampleOpen() {
	ctx := context.Background()
	encryptor, err := certificate.Open(ctx, "cert:testdata/ring.crt?key=testdata/ring.key")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(encryptor.Diagnose(ctx)), "findings")
	// Output: 0 findings
}
