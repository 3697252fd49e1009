package memory_test

import (
	"context"
	"fmt"
	"log"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/memory"
)

func ExampleNew() {
	ctx := context.Background()
	provider, err := core.Open(ctx, memory.New(), core.WithPlaintextKeys())
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()

	protector := provider.Protector("sessions")
	payload, err := protector.ProtectString(ctx, "until the process ends")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(protector.UnprotectString(ctx, payload))
	// Output: until the process ends <nil>
}
