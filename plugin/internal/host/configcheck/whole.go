package configcheck

import (
	"errors"
	"fmt"

	"gopkg.in/yaml.v3"
)

// CheckWhole returns the faults that lie between the components of a config, none of which can see them.
func CheckWhole(config *yaml.Node) error {
	return errors.Join(refuseServerlessDeletion(config), refuseUnfitFrames(config))
}

// CheckFiles is [CheckWhole] for each of some files.
func CheckFiles(files []File) error {
	var errs []error
	for _, file := range files {
		if err := CheckWhole(file.Root); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", file.Path, err))
		}
	}
	return errors.Join(errs...)
}
