//go:build !unix

package walguard

// Enter does nothing. On Windows, new files take the directory's ACL whoever makes them.
func Enter(string) (Guard, error) { return Guard{}, nil }
