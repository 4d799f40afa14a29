// Package version tells which build of Setcar is running.
package version

import "runtime/debug"

// release is set by the linker for a release archive.
var release string

// String returns the release, else the version that Go derived from the checkout, else "development".
func String() string {
	if info, ok := debug.ReadBuildInfo(); release == "" && ok && info.Main.Version != "(devel)" && info.Main.Version != "" {
		return info.Main.Version
	}
	if release == "" {
		return "development"
	}
	return release
}
