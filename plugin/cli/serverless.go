package cli

import (
	"errors"
	"fmt"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// checkServerless refuses a config whose Bloblang asks OpenSearch Serverless to delete by query.
// The output cannot tell, since it sees only that its action is interpolated.
func checkServerless(config *yaml.Node) error {
	var output string
	var choosesDeletion bool
	for path, node := range configcheck.Nodes(config) {
		if path[len(path)-1] == "opensearch" && isServerlessWithInterpolatedAction(node) {
			output = strings.Join(path, ".")
		}
		choosesDeletion = choosesDeletion || strings.Contains(node.Value, `"delete_by_query"`)
	}
	if output == "" || !choosesDeletion {
		return nil
	}
	return fmt.Errorf("%s: OpenSearch Serverless (aoss) has no _refresh or _delete_by_query, so the action delete_by_query would hold the stream back for ever; "+
		"keep current routes in a domain (service: es)", output)
}

func isServerlessWithInterpolatedAction(node *yaml.Node) bool {
	var output struct {
		Action string
		AWS    struct {
			Enabled bool
			Service string
		}
	}
	if node.Decode(&output) != nil {
		return false
	}
	return output.AWS.Enabled && userinput.Name(output.AWS.Service) == "aoss" && strings.Contains(output.Action, "${!")
}

// checkServerlessFiles is [checkServerless] for each of some files.
func checkServerlessFiles(files []configcheck.File) error {
	var errs []error
	for _, file := range files {
		if err := checkServerless(file.Root); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", file.Path, err))
		}
	}
	return errors.Join(errs...)
}
