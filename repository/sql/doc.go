// Package sql keeps a key ring in the table that ASP.NET Core's
// PersistKeysToDbContext uses, on PostgreSQL, MySQL, MariaDB, SQLite or SQL
// Server.
//
// Importing it registers these URLs:
//
//	postgres://USER:PASSWORD@HOST:5432/DATABASE
//	mysql://USER:PASSWORD@HOST:3306/DATABASE
//	sqlite:PATH
//	sqlserver://USER:PASSWORD@HOST:1433?database=DATABASE
//
// Each prefix also takes the connection string of its .NET client, as in
// postgres:Host=db;Database=shop. See [Open].
//
// It links only the PostgreSQL client, pgx. For another database, the program
// imports the client:
//
//	import _ "github.com/go-sql-driver/mysql"
//	import _ "modernc.org/sqlite"
//	import _ "github.com/microsoft/go-mssqldb"
//
// [New] and [NewFromPool] use connections that the program already has.
// SQL Server support has met a stand-in and Microsoft's parser, but no real server.
package sql
