// Package winsec holds the Windows security calls that several packages share: who the process
// is, private ACLs and exposed ones, and DPAPI. It is empty on other systems.
package winsec
