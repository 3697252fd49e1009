package dpapi_test

import (
	"context"
	"log"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/filesystem"
	"github.com/dataprotection/dataprotection/xmlencryption/dpapi"
)

// Let every member of a domain group open the ring, on any machine of the domain.
func ExampleNewNG() {
	encryptor, err := dpapi.NewNG("SID=S-1-5-21-1004336348-1177238915-682003330-1105")
	if err != nil {
		log.Fatal(err)
	}
	provider, err := core.Open(context.Background(), filesystem.New(`\\files\shop\keys`), core.WithEncryptor(encryptor))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()
}
