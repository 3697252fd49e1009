package registry_test

import (
	"context"
	"fmt"
	"log"

	"github.com/dataprotection/dataprotection/repository/registry"
)

func ExampleNew() {
	store, err := registry.New(registry.CurrentUser, `Software\Example Shop\Keys`)
	if err != nil {
		log.Fatal(err)
	}
	elements, err := store.Elements(context.Background())
	fmt.Println(store, len(elements), err)
	// Output: HKCU\Software\Example Shop\Keys 0 <nil>
}
