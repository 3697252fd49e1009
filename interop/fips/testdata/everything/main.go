// Command everything imports every public package. It protects or unprotects
// its standard input, and takes the same arguments as dpctl.
package main

import (
	"context"
	"crypto/fips140"
	"flag"
	"fmt"
	"io"
	"log"
	"os"

	_ "github.com/go-sql-driver/mysql"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection"
	_ "github.com/dataprotection/dataprotection/antiforgery"
	_ "github.com/dataprotection/dataprotection/check"
	_ "github.com/dataprotection/dataprotection/conformance"
	_ "github.com/dataprotection/dataprotection/cookie"
	_ "github.com/dataprotection/dataprotection/cookie/redisstore"
	"github.com/dataprotection/dataprotection/core"
	_ "github.com/dataprotection/dataprotection/identity"
	_ "github.com/dataprotection/dataprotection/metrics"
	_ "github.com/dataprotection/dataprotection/migrate"
	_ "github.com/dataprotection/dataprotection/readiness"
	_ "github.com/dataprotection/dataprotection/repository/awss3"
	_ "github.com/dataprotection/dataprotection/repository/awsssm"
	_ "github.com/dataprotection/dataprotection/repository/azureblob"
	_ "github.com/dataprotection/dataprotection/repository/filesystem"
	_ "github.com/dataprotection/dataprotection/repository/memory"
	_ "github.com/dataprotection/dataprotection/repository/redis"
	_ "github.com/dataprotection/dataprotection/repository/registry"
	_ "github.com/dataprotection/dataprotection/repository/sql"
	_ "github.com/dataprotection/dataprotection/xmlencryption/awskms"
	_ "github.com/dataprotection/dataprotection/xmlencryption/certificate"
	_ "github.com/dataprotection/dataprotection/xmlencryption/dpapi"
	_ "github.com/dataprotection/dataprotection/xmlencryption/keyvault"
	_ "github.com/dataprotection/dataprotection/xmlencryption/secret"
)

func main() {
	if !fips140.Enforced() {
		log.Fatal("FIPS mode is not enforced")
	}
	store, app, purpose, wrapper := flag.String("store", "", ""), flag.String("app", "", ""), flag.String("purpose", "", ""), flag.String("encryptor", "", "")
	check(flag.CommandLine.Parse(os.Args[2:]))

	ctx := context.Background()
	options := []core.Option{core.WithApplicationName(*app)}
	if *wrapper != "" {
		encryptor, err := dataprotection.OpenEncryptor(ctx, *wrapper)
		check(err)
		options = append(options, core.WithEncryptor(encryptor))
	}
	provider, err := dataprotection.Open(ctx, *store, options...)
	check(err)
	defer provider.Close()

	call := provider.Protector(*purpose).UnprotectString
	if os.Args[1] == "protect" {
		call = provider.Protector(*purpose).ProtectString
	}
	input, err := io.ReadAll(os.Stdin)
	check(err)
	output, err := call(ctx, string(input))
	check(err)
	fmt.Print(output)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
