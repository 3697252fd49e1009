// Command unlinked opens a URL in a program that imports no database client.
package main

import (
	"context"
	"fmt"
	"os"

	"github.com/dataprotection/dataprotection/repository/sql"
)

func main() {
	_, err := sql.Open(context.Background(), os.Args[1])
	fmt.Println(err)
}
