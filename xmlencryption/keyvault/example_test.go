package keyvault_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"github.com/Azure/azure-sdk-for-go/sdk/security/keyvault/azkeys"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/filesystem"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

// This example needs a vault, so the tests compile it and do not run it.
func ExampleNew() {
	credential, err := azidentity.NewManagedIdentityCredential(nil)
	if err != nil {
		log.Fatal(err)
	}
	client, err := azkeys.NewClient("https://shop.vault.azure.net", credential, nil)
	if err != nil {
		log.Fatal(err)
	}
	encryptor, err := keyvault.New(client, "https://shop.vault.azure.net/keys/ring")
	if err != nil {
		log.Fatal(err)
	}
	provider, err := core.Open(context.Background(), filesystem.New("/var/lib/shop/keys"), core.WithEncryptor(encryptor))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()
}

func ExampleOpen() {
	if err := os.Setenv("SHOP_VAULT_TOKEN", "a.token.obtained-elsewhere"); err != nil {
		log.Fatal(err)
	}
	encryptor, err := keyvault.Open(context.Background(), "keyvault://shop.vault.example/keys/ring?token_env=SHOP_VAULT_TOKEN")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(encryptor)
	// Output: vault key https://shop.vault.example/keys/ring
}
