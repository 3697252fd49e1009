package azureblob_test

import (
	"context"
	"fmt"
	"log"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"github.com/dataprotection/dataprotection/repository/azureblob"
)

func ExampleOpen() {
	store, err := azureblob.Open(context.Background(), "https://shop.blob.core.windows.net/rings/keys.xml?sv=2024-11-04&sp=rw&sig=secret")
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()

	fmt.Println(store) // pass it to core.Open
	// Output: https://shop.blob.core.windows.net/rings/keys.xml
}

func ExampleNew() {
	// Any of the package container's constructors will do.
	client, err := container.NewClientFromConnectionString("AccountName=shop;AccountKey=c2VjcmV0", "rings", nil)
	if err != nil {
		log.Fatal(err)
	}
	store, err := azureblob.New(client, "web/keys.xml", azureblob.WithCreate())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(store) // pass it to core.Open
	// Output: https://shop.blob.core.windows.net/rings/web/keys.xml
}
