package dpapi_test

import (
	"context"
	"fmt"
	"log"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/memory"
	"github.com/dataprotection/dataprotection/xmlencryption/dpapi"
)

func ExampleNew() {
	ctx := context.Background()
	encryptor, err := dpapi.New(dpapi.CurrentUser)
	if err != nil {
		log.Fatal(err)
	}
	provider, err := core.Open(ctx, memory.New(), core.WithEncryptor(encryptor))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()

	tokens := provider.Protector("password-reset")
	token, err := tokens.ProtectString(ctx, "user 42")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(tokens.UnprotectString(ctx, token))
	// Output: user 42 <nil>
}
