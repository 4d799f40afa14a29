package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/setcar/setcar/internal/version"
	"github.com/setcar/setcar/plugins/sdk"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  sidecar version",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := fmt.Fprintf(command.OutOrStdout(), "Setcar %s, plugin protocol %d, %s %s/%s\n",
				version.String(), sdk.ProtocolVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		},
	}
}
