package adonet

const usePEM = "give the client's certificate and key as PEM files, in SSL Cert and SSL Key"

// MySQLConnector is the MySQL and MariaDB client, as of version 2.6.
var MySQLConnector = Client{"MySqlConnector", []Group{
	honoured(text, "Server|Addr|Data Source|Host|DataSource|Address|Network Address", "Database|Initial Catalog",
		"User ID|Username|UserID|User|User name|Uid", "SSL CA|CA Certificate File|CACertificateFile|SslCa|Ssl-Ca",
		"SSL Cert|SslCert|Ssl-Cert", "SSL Key|SslKey|Ssl-Key", "TLS Version|TlsVersion|Tls-Version", "Password|pwd"),
	honoured(Port, "Port"),
	honoured(number, "Connection Timeout|Connect Timeout|ConnectionTimeout"),
	honoured(oneOf("None|Disabled|0", "Preferred|1", "Required|2", "VerifyCA|3", "VerifyFull|4"), "SSL Mode|SslMode"),
	honoured(yesOrNo, "Allow Public Key Retrieval|AllowPublicKeyRetrieval",
		"Skip Certificate Revocation Check|SkipCertificateRevocationCheck"),
	honouredUnless(oneOf("Sockets|Socket|Tcp|1", "Pipe|NamedPipe|2", "UnixSocket|Unix|3", "SharedMemory|Memory|4"),
		"Connection Protocol|ConnectionProtocol|Protocol", "the Go client has only TCP and Unix sockets", "Pipe", "SharedMemory"),
	honouredUnless(oneOf("None|0", "CurrentUser|1", "LocalMachine|2"), "Certificate Store Location|CertificateStoreLocation",
		usePEM, "CurrentUser", "LocalMachine"),
	honouredUnless(oneOf("Disabled|0", "Preferred|1", "Required|2"), "Server Redirection Mode|ServerRedirectionMode",
		"the Go client does not follow redirections", "Required"),

	refused(usePEM, "Certificate File|CertificateFile", "Certificate Thumbprint|Certificate Thumb Print|CertificateThumbprint",
		"Certificate Password|CertificatePassword"),
	refused("use SSL Mode=VerifyFull instead", "Server RSA Public Key File|ServerRsaPublicKeyFile"),
	refused("the Go client has no Kerberos sign-in", "Server SPN|ServerSPN"),
	refused("Go chooses the cipher suites of TLS 1.3 itself", "TLS Cipher Suites|TlsCipherSuites"),

	tuning(yesOrNo, "Allow Load Local Infile|AllowLoadLocalInfile", "Allow User Variables|AllowUserVariables",
		"Allow Zero DateTime|AllowZeroDateTime", "Convert Zero DateTime|ConvertZeroDateTime", "Auto Enlist|AutoEnlist",
		"Connection Reset|ConnectionReset", "Defer Connection Reset|DeferConnectionReset", "Force Synchronous|ForceSynchronous",
		"Ignore Command Transaction|IgnoreCommandTransaction", "Ignore Prepare|IgnorePrepare",
		"Interactive Session|Interactive|InteractiveSession", "No Backslash Escapes|NoBackslashEscapes", "Old Guids|OldGuids",
		"Persist Security Info|PersistSecurityInfo", "Pipelining", "Pooling", "Treat Tiny As Boolean|TreatTinyAsBoolean",
		"Use Affected Rows|UseAffectedRows", "Use Compression|Compress|UseCompression", "Use XA Transactions|UseXaTransactions"),
	tuning(number, "Cancellation Timeout|CancellationTimeout", "Default Command Timeout|DefaultCommandTimeout|Command Timeout",
		"Connection Idle Ping Time|ConnectionIdlePingTime", "Connection Idle Timeout|ConnectionIdleTimeout",
		"Connection Lifetime|ConnectionLifeTime", "DNS Check Interval|DnsCheckInterval", "Keep Alive|Keepalive",
		"Maximum Pool Size|MaximumPoolSize|maxpoolsize|Max Pool Size", "Minimum Pool Size|Min Pool Size|minpoolsize|MinimumPoolSize"),
	tuning(text, "Application Name|ApplicationName", "Character Set|CharacterSet|CharSet", "DateTime Kind|DateTimeKind",
		"GUID Format|GuidFormat", "Load Balance|LoadBalance", "Pipe Name|Pipe|PipeName"),
}}
