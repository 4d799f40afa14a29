package sdk

import (
	"errors"
	"fmt"

	"github.com/setcar/setcar/plugins/sdk/pluginv1"
)

// RowError refuses one row of a batch. The sidecar tells the user where that row
// came from, and answers a request with status 400 rather than 502.
type RowError struct {
	Row     int    // within the batch, from 0
	Feature string // may be empty
	Message string
}

func (e *RowError) Error() string {
	if e.Feature == "" {
		return fmt.Sprintf("row %d: %s", e.Row, e.Message)
	}
	return fmt.Sprintf("row %d: %q: %s", e.Row, e.Feature, e.Message)
}

// SettingError refuses one setting. The sidecar adds its line in the configuration.
type SettingError struct {
	Setting string
	Message string
}

func (e *SettingError) Error() string { return e.Setting + ": " + e.Message }

// refusal returns err as a Refusal if it blames the user's input, and else as it is.
func refusal(err error) (*pluginv1.Refusal, error) {
	if e, ok := errors.AsType[*RowError](err); ok {
		return &pluginv1.Refusal{Message: e.Message, Row: new(uint32(e.Row)), Feature: e.Feature}, nil
	}
	if e, ok := errors.AsType[*SettingError](err); ok {
		return &pluginv1.Refusal{Message: e.Message, Setting: e.Setting}, nil
	}
	return nil, err
}
