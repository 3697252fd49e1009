package testservice_test

import (
	"context"
	"database/sql"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob"
	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

const kept = "kept"

// checkOutages takes a server that holds the value kept through every kind of outage.
func checkOutages(t *testing.T, server *testservice.Server, read func(context.Context) (string, error)) {
	t.Helper()
	expectUp := func(when string) {
		t.Helper()
		if got, err := read(t.Context()); got != kept || err != nil {
			t.Fatalf("%s: read %q, %v; want %q", when, got, err, kept)
		}
	}
	expectDown := func(when string) {
		t.Helper()
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		if _, err := read(ctx); err == nil {
			t.Fatalf("%s: the server answered", when)
		}
	}
	expectUp("at first")
	server.Kill()
	expectDown("killed")
	server.Restart()
	expectUp("restarted")
	server.Pause()
	expectDown("paused")
	server.Unpause()
	expectUp("unpaused")
	server.Pause() // clean-up must cope with this too
}

func checkRedis(t *testing.T, server *testservice.Server, options redis.UniversalOptions) {
	t.Helper()
	options.ContextTimeoutEnabled = true
	writer := redis.NewUniversalClient(&options)
	must.Succeed(t, errors.Join(writer.Set(t.Context(), "key", kept, 0).Err(), writer.Close()))
	checkOutages(t, server, func(ctx context.Context) (string, error) {
		reader := redis.NewUniversalClient(&options)
		defer reader.Close()
		return reader.Get(ctx, "key").Result()
	})
}

func TestRedis(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t, "--requirepass", "p@ss/word")
	parsed, err := redis.ParseURL(server.URL)
	must.Succeed(t, err)
	checkRedis(t, server, redis.UniversalOptions{Addrs: []string{parsed.Addr}, Password: parsed.Password})
}

func TestRedisSentinel(t *testing.T) {
	t.Parallel()
	group := testservice.RedisSentinel(t)
	checkRedis(t, group.Server, redis.UniversalOptions{Addrs: group.Addrs, MasterName: testservice.SentinelMaster})
}

func TestRedisCluster(t *testing.T) {
	t.Parallel()
	group := testservice.RedisCluster(t)
	checkRedis(t, group.Server, redis.UniversalOptions{Addrs: group.Addrs})
}

func checkSQL(t *testing.T, server *testservice.Server, driver, source string) {
	t.Helper()
	db, err := sql.Open(driver, source)
	must.Succeed(t, err)
	defer db.Close()
	db.SetMaxIdleConns(0)
	_, err = db.ExecContext(t.Context(), "CREATE TABLE t AS SELECT '"+kept+"' AS v")
	must.Succeed(t, err)
	checkOutages(t, server, func(ctx context.Context) (value string, err error) {
		err = db.QueryRowContext(ctx, "SELECT v FROM t").Scan(&value)
		return value, err
	})
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	server := testservice.Postgres(t)
	checkSQL(t, server, "pgx", server.URL)
}

func TestMariaDB(t *testing.T) {
	t.Parallel()
	server := testservice.MariaDB(t)
	checkSQL(t, server, "mysql", testservice.User+":"+testservice.Password+"@tcp("+server.Addr+")/"+testservice.Database)
}

func TestAzurite(t *testing.T) {
	t.Parallel()
	server := testservice.Azurite(t)
	client, err := azblob.NewClientFromConnectionString(server.ConnectionString, &azblob.ClientOptions{
		ClientOptions: azcore.ClientOptions{Retry: policy.RetryOptions{MaxRetries: -1}},
	})
	must.Succeed(t, err)
	_, err = client.CreateContainer(t.Context(), "container", nil)
	must.Succeed(t, err)
	_, err = client.UploadBuffer(t.Context(), "container", "blob", []byte(kept), nil)
	must.Succeed(t, err)
	checkOutages(t, server.Server, func(ctx context.Context) (string, error) {
		response, err := client.DownloadStream(ctx, "container", "blob", nil)
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		content, err := io.ReadAll(response.Body)
		return string(content), err
	})
}
