package testaws

import (
	"bytes"
	"encoding/json"
	"net/http"
)

// enforceKeyID gives AWS's documented answer to a Decrypt that names another key
// than the ciphertext's. The emulator refuses too, but calls the ciphertext invalid.
func (c *Call) enforceKeyID() *Reply {
	reply := c.emulate()
	var request map[string]json.RawMessage
	if !bytes.Contains(reply.Body.Bytes(), []byte("InvalidCiphertextException")) || json.Unmarshal(c.Content, &request) != nil || request["KeyId"] == nil {
		return reply
	}
	delete(request, "KeyId")
	unnamed := *c
	unnamed.Content, _ = json.Marshal(request) // it came from JSON
	if unnamed.emulate().Code != http.StatusOK {
		return reply
	}
	return c.Refuse(http.StatusBadRequest, "IncorrectKeyException", "The ciphertext is under another key")
}
