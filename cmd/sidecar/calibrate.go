package main

import (
	"github.com/spf13/cobra"

	"github.com/setcar/setcar/sidecar"
)

func calibrateCommand(common *sidecar.Options) *cobra.Command {
	var o sidecar.CalibrateOptions
	command := &cobra.Command{
		Use:     "calibrate",
		Short:   "Calibrate, and say what the sets guarantee",
		Example: `  sidecar calibrate -c sidecar.yaml --json`,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			o.Options = *common
			return sidecar.Calibrate(command.Context(), command.OutOrStdout(), o)
		},
	}
	command.Flags().BoolVar(&o.JSON, "json", false, "write the status as JSON")
	return command
}
