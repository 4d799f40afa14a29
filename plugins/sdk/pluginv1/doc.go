// Package pluginv1 is the Go form of plugin.proto, the plugin contract. Plugins
// written in Go need only the parent package.
package pluginv1
