package recipes

import (
	"context"
	"time"

	"github.com/gorilla/securecookie"

	"github.com/dataprotection/dataprotection/core"
)

// Codec protects cookies with the key ring, and still reads those of Old.
type Codec struct {
	Protector *core.Protector
	MaxAge    time.Duration
	Old       []securecookie.Codec
}

// Encode uses the cookie's name as a purpose, so one cookie cannot pass for another.
func (c Codec) Encode(name string, value any) (string, error) {
	data, err := securecookie.GobEncoder{}.Serialize(value)
	if err != nil {
		return "", err
	}
	return c.Protector.Protector(name).TimeLimited().ProtectString(context.Background(), string(data), time.Now().Add(c.MaxAge))
}

// Decode fails for a cookie that is forged, or is older than MaxAge.
func (c Codec) Decode(name, cookie string, value any) error {
	data, _, err := c.Protector.Protector(name).TimeLimited().UnprotectString(context.Background(), cookie)
	if err == nil {
		return securecookie.GobEncoder{}.Deserialize([]byte(data), value)
	}
	if securecookie.DecodeMulti(name, cookie, value, c.Old...) == nil {
		return nil
	}
	return err
}
