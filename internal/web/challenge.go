package web

// ChallengeKey finds, in the context of an anonymous request that has passed
// through the cookie's middleware, the [net/http.HandlerFunc] that asks it to
// sign in.
type ChallengeKey struct{}
