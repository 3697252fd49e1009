package redis_test

import (
	"context"
	"fmt"
	"log"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/repository/redis"
)

func ExampleOpen() {
	store, err := redis.Open(context.Background(), "rediss://:secret@cache.example.com:6380/0?key=shop-keys")
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()

	fmt.Println(store) // pass it to core.Open
	// Output: rediss://:xxxxx@cache.example.com:6380/0?key=shop-keys
}

func ExampleNew() {
	client := goredis.NewUniversalClient(&goredis.UniversalOptions{Addrs: []string{"localhost:6379"}})
	defer client.Close()

	store, err := redis.New(client, redis.WithKey("shop-keys"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(store) // pass it to core.Open
	// Output: Redis list "shop-keys" (localhost:6379, database 0)
}
