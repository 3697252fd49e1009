package dpapi

import (
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// explain adds the code, because Windows's text is translated and often vague,
// and marks the outages, which say nothing about the key.
func explain(call string, code uint32, cause error) error {
	const reachController = "Check that this machine can reach a domain controller, through its firewalls too."
	err := fmt.Errorf("%s failed with %#x: %w", call, code, cause)
	outage := func(kind error, reason, remedy string) error {
		return contract.WithRemedy(fmt.Errorf("%w: %s: %w", kind, reason, err), remedy)
	}
	switch code {
	case 1311, // ERROR_NO_LOGON_SERVERS
		1355,       // ERROR_NO_SUCH_DOMAIN
		1460,       // ERROR_TIMEOUT
		1722,       // RPC_S_SERVER_UNAVAILABLE
		1723,       // RPC_S_SERVER_TOO_BUSY
		1726,       // RPC_S_CALL_FAILED
		1727,       // RPC_S_CALL_FAILED_DNE
		1753,       // EPT_S_NOT_REGISTERED
		1908,       // ERROR_DOMAIN_CONTROLLER_NOT_FOUND
		0x80090311: // SEC_E_NO_AUTHENTICATING_AUTHORITY
		return outage(core.ErrUnavailable, "no domain controller answers", reachController)
	case 0x8009002C: // NTE_DECRYPTION_FAILURE
		return outage(core.ErrUnavailable, "either no domain controller gave the key, or the rule does not admit this account",
			reachController+" If it can, run as an account that the rule names.")
	case 0x80090345: // SEC_E_DELEGATION_REQUIRED
		return outage(core.ErrUnavailable, "no writable domain controller answers, or this logon has no credentials to show one",
			"Check that this machine can reach a writable domain controller, and run from a logon that has the account's credentials.")
	case 1789: // ERROR_TRUSTED_RELATIONSHIP_FAILURE
		return outage(core.ErrDenied, "the domain no longer trusts this machine", "Repair the machine's account in the domain.")
	}
	return err
}

// win32Code unpacks an HRESULT that only carries a Win32 error.
func win32Code(code uint32) uint32 {
	if code>>16 == 0x8007 {
		return code & 0xFFFF
	}
	return code
}
