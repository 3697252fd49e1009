package check_test

import (
	"context"
	"fmt"
	"log"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/memory"
)

func Example() {
	ctx := context.Background()
	store := memory.New()
	show := func() {
		report := check.Run(ctx, store, check.Options{})
		for _, finding := range report.Findings {
			fmt.Println(finding.Severity, finding.Code)
		}
		fmt.Println("deploy:", report.Worst() != core.SeverityError)
	}
	show()

	provider, err := core.Open(ctx, store, core.WithPlaintextKeys()) // makes the first key
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()
	show()
	// Output:
	// error ring-empty
	// deploy: false
	// warning plaintext-key
	// deploy: true
}
