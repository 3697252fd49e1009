package adonet

// InMemory is why a database in memory is refused.
const InMemory = `no other process could share it; for a ring in memory, use the URL "memory:"`

// SQLite is the SQLite client, Microsoft.Data.Sqlite, as of version 10.
var SQLite = Client{"Microsoft.Data.Sqlite", []Group{
	honoured(text, "Data Source|Filename|DataSource"),
	honouredUnless(oneOf("ReadWriteCreate|0", "ReadWrite|1", "ReadOnly|2", "Memory|3"), "Mode", InMemory, "Memory"),

	refused("the Go client cannot open an encrypted database", "Password"),
	refused("another VFS may lock the file in another way", "Vfs"),

	tuning(trueOrFalse, "Foreign Keys", "Pooling", "Recursive Triggers"),
	tuning(number, "Default Timeout|Command Timeout"),
	tuning(oneOf("Default|0", "Private|1", "Shared|2"), "Cache"),
}}
