package secret_test

import (
	"context"
	"log"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

func ExampleOpen() {
	ctx := context.Background()
	encryptor, err := secret.Open(ctx, "secret:env:RING_SECRET")
	if err != nil {
		log.Fatal(err)
	}
	provider, err := dataprotection.Open(ctx, "/var/lib/shop/keys", core.WithEncryptor(encryptor), core.WithAuthenticatedKeys())
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()
}
