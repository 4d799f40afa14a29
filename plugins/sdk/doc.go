// Package sdk is what a Setcar plugin written in Go needs. A plugin is a program
// that the sidecar starts and calls over gRPC: a [Scorer], which gives class
// probabilities, or a [RatioEstimator], which gives density ratios. Its main
// function calls [ServeScorer] or [ServeRatioEstimator].
//
// The contract itself, for any language, is pluginv1/plugin.proto.
package sdk

import "github.com/hashicorp/go-plugin"

// ProtocolVersion is the version of the contract. It rises only for a change that
// a plugin cannot safely ignore, and the sidecar keeps speaking every earlier one.
const ProtocolVersion = 1

// Handshake returns the go-plugin handshake that the sidecar and its plugins share.
// The cookie is no secret: it only tells a plugin that the sidecar started it.
func Handshake() plugin.HandshakeConfig {
	return plugin.HandshakeConfig{
		ProtocolVersion:  ProtocolVersion,
		MagicCookieKey:   "SETCAR_PLUGIN",
		MagicCookieValue: "setcar",
	}
}
