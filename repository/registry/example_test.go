package registry_test

import (
	"context"
	"fmt"
	"log"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/registry"
	"github.com/dataprotection/dataprotection/xmlencryption/dpapi"
)

// Share the ring of the .NET applications in an IIS application pool that has no user profile.
func ExampleNewIIS() {
	store, err := registry.NewIIS()
	if err != nil {
		log.Fatal(err)
	}
	encryptor, err := dpapi.New(dpapi.LocalMachine)
	if err != nil {
		log.Fatal(err)
	}
	provider, err := core.Open(context.Background(), store, core.WithEncryptor(encryptor), core.WithApplicationName("shop"))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()
}

func ExampleOpen() {
	_, err := registry.Open(context.Background(), "registry://SOFTWARE/Shop/Keys")
	fmt.Println(err)
	// Output: misconfigured: a registry URL starts with registry://HKLM/ or registry://HKCU/
}
