// Package release names the build.
package release

import "runtime/debug"

// name is set by the linker in a release build.
var name string

// Name returns the release, or else what Go knows of the source that was built.
func Name() string {
	if name != "" {
		return name
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
