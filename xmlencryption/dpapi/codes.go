package dpapi

import (
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

const reachController = "Check that this machine can reach a domain controller, through its firewalls too."

// An outage is a failure of Windows that says nothing about the key.
type outage struct {
	kind          error
	cause, remedy string
}

var noController = outage{core.ErrUnavailable, "no domain controller answers", reachController}

var outages = map[uint32]outage{
	1311:       noController, // ERROR_NO_LOGON_SERVERS
	1355:       noController, // ERROR_NO_SUCH_DOMAIN
	1460:       noController, // ERROR_TIMEOUT
	1722:       noController, // RPC_S_SERVER_UNAVAILABLE
	1723:       noController, // RPC_S_SERVER_TOO_BUSY
	1726:       noController, // RPC_S_CALL_FAILED
	1727:       noController, // RPC_S_CALL_FAILED_DNE
	1753:       noController, // EPT_S_NOT_REGISTERED
	1908:       noController, // ERROR_DOMAIN_CONTROLLER_NOT_FOUND
	0x80090311: noController, // SEC_E_NO_AUTHENTICATING_AUTHORITY
	0x8009002C: { // NTE_DECRYPTION_FAILURE
		core.ErrUnavailable, "either no domain controller gave the key, or the rule does not admit this account",
		reachController + " If it can, run as an account that the rule names.",
	},
	0x80090345: { // SEC_E_DELEGATION_REQUIRED
		core.ErrUnavailable, "no writable domain controller answers, or this logon has no credentials to show one",
		"Check that this machine can reach a writable domain controller, and run from a logon that has the account's credentials.",
	},
	1789: { // ERROR_TRUSTED_RELATIONSHIP_FAILURE
		core.ErrDenied, "the domain no longer trusts this machine", "Repair the machine's account in the domain.",
	},
}

// explain adds the code, because Windows's text is translated and often vague,
// and marks the outages.
func explain(call string, code uint32, cause error) error {
	err := fmt.Errorf("%s failed with %#x: %w", call, code, cause)
	if known, ok := outages[code]; ok {
		return contract.WithRemedy(fmt.Errorf("%w: %s: %w", known.kind, known.cause, err), known.remedy)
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
