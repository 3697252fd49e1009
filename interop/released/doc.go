// Package released tests that what earlier releases stored still opens.
package released
