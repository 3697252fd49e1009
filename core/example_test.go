package core_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/memory"
)

func exampleProvider() *core.Provider {
	return must.Get(core.Open(context.Background(), memory.New(), quiet))
}

func Example() {
	ctx := context.Background()
	provider, err := core.Open(ctx, memory.New(), core.WithApplicationName("shop"))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()

	resets := provider.Protector("password-reset", "v1")
	token, err := resets.ProtectString(ctx, "user 42")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(resets.UnprotectString(ctx, token))

	_, err = provider.Protector("unsubscribe").UnprotectString(ctx, token)
	fmt.Println(errors.Is(err, core.ErrInvalidPayload))
	// Output:
	// user 42 <nil>
	// true
}

func ExampleProtector_TimeLimited() {
	ctx, provider := context.Background(), exampleProvider()
	defer provider.Close()

	links := provider.Protector("download").TimeLimited()
	token, err := links.ProtectString(ctx, "report.pdf", time.Now().Add(-time.Minute))
	if err != nil {
		log.Fatal(err)
	}
	_, _, err = links.UnprotectString(ctx, token)
	fmt.Println(errors.Is(err, core.ErrExpired))
	// Output: true
}

func ExampleProtector_AppendProtect() {
	ctx, provider := context.Background(), exampleProvider()
	defer provider.Close()

	protector := provider.Protector("queue")
	var buffer []byte
	for _, message := range []string{"a message of two blocks", "a short one"} {
		var err error
		if buffer, err = protector.AppendProtect(ctx, buffer[:0], []byte(message)); err != nil {
			log.Fatal(err)
		}
		fmt.Println(len(buffer))
	}
	// Output:
	// 116
	// 100
}

// After a key has leaked, data that never left your own database can be
// rescued and protected again.
func ExampleProtector_DangerousUnprotect() {
	ctx, provider := context.Background(), exampleProvider()
	defer provider.Close()

	secrets := provider.Protector("stored-secrets")
	stored, err := secrets.Protect(ctx, []byte("api key"))
	if err != nil {
		log.Fatal(err)
	}
	if err := provider.KeyManager().Revoke(ctx, provider.Status().DefaultKey.ID, "leaked"); err != nil {
		log.Fatal(err)
	}

	plaintext, info, err := secrets.DangerousUnprotect(ctx, stored)
	fmt.Println(string(plaintext), info.Revoked, info.Reprotect, err)
	// Output: api key true true <nil>
}

func ExampleProvider_Status() {
	provider := exampleProvider()
	defer provider.Close()

	status := provider.Status()
	fmt.Println("ready:", status.DefaultKey != nil)
	fmt.Println("alarm:", status.Err)
	fmt.Println("days left:", status.TimeToExpiry.Round(24*time.Hour).Hours()/24)
	// Output:
	// ready: true
	// alarm: <nil>
	// days left: 90
}

func ExampleKeyManager() {
	ctx := context.Background()
	keys, err := core.NewKeyManager(memory.New(), core.WithSuite(core.AES256GCM))
	if err != nil {
		log.Fatal(err)
	}
	defer keys.Close()

	for _, spec := range []core.KeySpec{{Activation: time.Now()}, {}} {
		if _, err := keys.Create(ctx, spec); err != nil {
			log.Fatal(err)
		}
	}
	listed, err := keys.List(ctx)
	if err != nil {
		log.Fatal(err)
	}
	for _, key := range listed {
		fmt.Println(key.Stage, key.Default, key.Suite)
	}
	// Output:
	// active true AES_256_GCM
	// created false AES_256_GCM
}
