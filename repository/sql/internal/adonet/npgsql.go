package adonet

// NoRevocation is why a check for revoked certificates is refused.
const NoRevocation = "Go does not check whether a server's certificate is revoked"

// NoGSSEncryption is why it cannot be required.
const NoGSSEncryption = "pgx has no GSS encryption; use SSL Mode"

// Npgsql is the PostgreSQL client, as of version 10.
var Npgsql = Client{"Npgsql", []Group{
	honoured(text, "Host|Server", "Database|DB", "Username|User Name|UserId|User Id|UID", "Passfile",
		"Application Name|ApplicationName", "Search Path|SearchPath", "Options", "Require Auth|RequireAuth",
		"Root Certificate|RootCertificate", "SSL Certificate|SslCertificate", "SSL Key|SslKey",
		"Kerberos Service Name|KerberosServiceName|Krbsrvname", "Password|PSW|PWD", "SSL Password|SslPassword"),
	honoured(Port, "Port"),
	honoured(number, "Timeout"),
	honoured(oneOf("Disable|0", "Allow|1", "Prefer|2", "Require|3", "VerifyCA|4", "VerifyFull|5"), "SSL Mode|SslMode"),
	honoured(oneOf("Postgres|0", "Direct|1"), "SSL Negotiation|SslNegotiation"),
	honoured(oneOf("Disable|0", "Prefer|1", "Require|2"), "Channel Binding|ChannelBinding"),
	honoured(oneOf("any", "primary", "standby", "prefer-primary", "prefer-standby", "read-write", "read-only"),
		"Target Session Attributes|TargetSessionAttributes"),
	honouredUnless(trueOrFalse, "Check Certificate Revocation|CheckCertificateRevocation", NoRevocation, "True"),
	honouredUnless(oneOf("Disable|0", "Prefer|1", "Require|2"), "GSS Encryption Mode|GssEncryptionMode", NoGSSEncryption, "Require"),

	// Trust Server Certificate has had no effect since version 8.
	tuning(trueOrFalse, "Trust Server Certificate|TrustServerCertificate", "Enlist", "Pooling", "Multiplexing",
		"Include Error Detail|IncludeErrorDetail", "Include Failed Batched Command|IncludeFailedBatchedCommand",
		"Include Realm|IncludeRealm", "Load Balance Hosts|LoadBalanceHosts", "Load Table Composites|LoadTableComposites",
		"Log Parameters|LogParameters", "No Reset On Close|NoResetOnClose", "Persist Security Info|PersistSecurityInfo",
		"TCP Keepalive|TcpKeepAlive"),
	tuning(number, "Auto Prepare Min Usages|AutoPrepareMinUsages", "Max Auto Prepare|MaxAutoPrepare",
		"Cancellation Timeout|CancellationTimeout", "Command Timeout|CommandTimeout",
		"Internal Command Timeout|InternalCommandTimeout", "Connection Idle Lifetime|ConnectionIdleLifetime",
		"Connection Lifetime|ConnectionLifetime|Load Balance Timeout", "Connection Pruning Interval|ConnectionPruningInterval",
		"Host Recheck Seconds|HostRecheckSeconds", "Maximum Pool Size|MaxPoolSize", "Minimum Pool Size|MinPoolSize",
		"Keepalive", "TCP Keepalive Interval|TcpKeepAliveInterval", "TCP Keepalive Time|TcpKeepAliveTime",
		"Read Buffer Size|ReadBufferSize", "Write Buffer Size|WriteBufferSize",
		"Socket Receive Buffer Size|SocketReceiveBufferSize", "Socket Send Buffer Size|SocketSendBufferSize",
		"Write Coalescing Buffer Threshold Bytes|WriteCoalescingBufferThresholdBytes"),
	tuning(text, "Array Nullability Mode|ArrayNullabilityMode", "Client Encoding|ClientEncoding", "Encoding",
		"Server Compatibility Mode|ServerCompatibilityMode", "Timezone"),

	// Version 8 dropped this. Before, it only let the server ask for Kerberos, as it always may here.
	tuning(trueOrFalse, "Integrated Security|IntegratedSecurity"),
}}
