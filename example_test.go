package dataprotection_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
)

func Example() {
	ctx := context.Background()
	// A real program takes a path or a URL from its configuration.
	provider, err := dataprotection.Open(ctx, "memory:", core.WithApplicationName("shop"))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()

	resets := provider.Protector("password-reset", "v1").TimeLimited()
	token, err := resets.ProtectString(ctx, "user 42", time.Now().Add(time.Hour))
	if err != nil {
		log.Fatal(err)
	}
	user, _, err := resets.UnprotectString(ctx, token)
	fmt.Println(user, err)
	// Output: user 42 <nil>
}

func ExampleOpenKeyManager() {
	ctx := context.Background()
	keys, err := dataprotection.OpenKeyManager(ctx, "testdata/vectors/rings/version-8")
	if err != nil {
		log.Fatal(err)
	}
	defer keys.Close()

	listed, err := keys.List(ctx)
	if err != nil {
		log.Fatal(err)
	}
	for _, key := range listed {
		fmt.Println(key.Suite, key.Created.Year())
	}
	// Output: AES_256_CBC+HMACSHA256 2026
}
