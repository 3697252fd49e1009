package main

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/go-sql-driver/mysql"
	_ "github.com/microsoft/go-mssqldb"
	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	_ "github.com/dataprotection/dataprotection/repository/azureblob"
	_ "github.com/dataprotection/dataprotection/repository/redis"
	_ "github.com/dataprotection/dataprotection/repository/sql"
	_ "github.com/dataprotection/dataprotection/xmlencryption/certificate"
	_ "github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

// quietClients keeps for --verbose what two clients would print by themselves.
func quietClients(logger *slog.Logger) {
	redis.SetLogger(clientLog{logger})
	_ = mysql.SetLogger(clientLog{logger}) // fails only for nil
}

type clientLog struct{ logger *slog.Logger }

func (l clientLog) Print(values ...any) { l.logger.Debug(fmt.Sprint(values...)) }

func (l clientLog) Printf(ctx context.Context, format string, values ...any) {
	l.logger.DebugContext(ctx, fmt.Sprintf(format, values...))
}
