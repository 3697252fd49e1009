package adonet

const noAlwaysEncrypted = "this store does not use Always Encrypted; leave it out if the ring's columns are not encrypted"

var authentication = oneOf(
	"NotSpecified", "SqlPassword|Sql Password",
	"ActiveDirectoryDefault|Active Directory Default",
	"ActiveDirectoryManagedIdentity|Active Directory Managed Identity",
	"ActiveDirectoryMSI|Active Directory MSI",
	"ActiveDirectoryWorkloadIdentity|Active Directory Workload Identity",
	"ActiveDirectoryServicePrincipal|Active Directory Service Principal",
	"ActiveDirectoryDeviceCodeFlow|Active Directory Device Code Flow",
	"ActiveDirectoryPassword|Active Directory Password",
	"ActiveDirectoryIntegrated|Active Directory Integrated",
	"ActiveDirectoryInteractive|Active Directory Interactive",
)

// SQLClient is the SQL Server client, Microsoft.Data.SqlClient, as of version 7.
var SQLClient = Client{"SqlClient", []Group{
	honoured(text, "Data Source|addr|address|network address|server", "Initial Catalog|database", "User ID|uid|user",
		"Application Name|app", "Workstation ID|wsid|workstationid", "Server SPN|ServerSPN",
		"Failover Partner|failoverpartner", "Failover Partner SPN|FailoverPartnerSPN",
		"Host Name In Certificate|hostnameincertificate", "Server Certificate|servercertificate", "Password|pwd"),
	honoured(number, "Connect Timeout|connection timeout|timeout|connecttimeout"),
	honoured(yesOrNo, "Trust Server Certificate|trustservercertificate", "Multi Subnet Failover|multisubnetfailover"),
	honoured(oneOf("True|yes|sspi", "False|no"), "Integrated Security|trusted_connection"),
	honoured(oneOf("True|yes|Mandatory", "False|no|Optional", "Strict"), "Encrypt"),
	honoured(oneOf("ReadWrite", "ReadOnly"), "Application Intent|applicationintent"),
	honouredUnless(authentication, "Authentication", "use Active Directory Default, a managed identity or a service principal",
		"ActiveDirectoryPassword", "ActiveDirectoryIntegrated", "ActiveDirectoryInteractive"),
	honouredUnless(oneOf("Disabled", "Enabled"), "Column Encryption Setting|columnEncryption", noAlwaysEncrypted, "Enabled"),
	honouredUnless(oneOf("NotSpecified", "AAS", "HGS", "None"), "Attestation Protocol", noAlwaysEncrypted, "AAS", "HGS"),
	honouredUnless(yesOrNo, "User Instance", "the Go client cannot start a user instance", "True"),
	honouredUnless(yesOrNo, "Context Connection", "it is for code that runs inside the server", "True"),
	honouredUnless(yesOrNo, "Replication", "it is for replication agents", "True"),

	refused("attach the file on the server, and name the database in Initial Catalog", "AttachDbFilename|extended properties|initial file name"),
	refused(noAlwaysEncrypted, "Enclave Attestation Url"),

	tuning(yesOrNo, "Enlist", "Pooling", "Multiple Active Result Sets|multipleactiveresultsets", "Persist Security Info|persistsecurityinfo"),
	tuning(number, "Command Timeout", "Connect Retry Count|connectretrycount", "Connect Retry Interval|connectretryinterval",
		"Connection Idle Timeout", "Load Balance Timeout|connection lifetime", "Max Pool Size", "Min Pool Size", "Packet Size|packetsize"),
	tuning(text, "Current Language|language", "IP Address Preference|ipaddresspreference",
		"Pool Blocking Period|poolblockingperiod", "Transaction Binding", "Type System Version"),
}}
