package conformance_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

// bucketRepository is a whole driver, for an object store.
type bucketRepository struct {
	client *bucket
	prefix string
}

func (r bucketRepository) Elements(ctx context.Context) ([]core.Element, error) {
	var elements []core.Element
	for after := ""; ; {
		page, err := r.client.List(ctx, r.prefix, after)
		if err != nil || len(page) == 0 {
			return elements, err
		}
		for _, object := range page {
			elements = append(elements, core.Element{Name: object.Key, XML: []byte(object.Body)})
			after = object.Key
		}
	}
}

// Store picks the object's key itself. Names may repeat, and Put overwrites.
func (r bucketRepository) Store(ctx context.Context, element core.Element) error {
	return r.client.Put(ctx, r.prefix+rand.Text(), string(element.XML))
}

func (r bucketRepository) String() string { return "bucket:" + r.prefix }

func TestBucketRepository(t *testing.T) {
	conformance.TestRepository(t, func(*testing.T) conformance.Store {
		client := new(bucket)
		return conformance.Store{
			Open:  func() (core.XMLRepository, error) { return bucketRepository{client, "keys/"}, nil },
			Break: client.Disconnect,
		}
	})
}

// A custom store is two methods and a test. Here bucket stands for the client
// of an object store.
func Example_customRepository() {
	ctx := context.Background()
	provider, err := core.Open(ctx, bucketRepository{new(bucket), "keys/"}, core.WithPlaintextKeys())
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()

	protector := provider.Protector("greetings")
	payload, err := protector.ProtectString(ctx, "hello")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(protector.UnprotectString(ctx, payload))
	// Output: hello <nil>
}
