package configcheck

import (
	"errors"
	"fmt"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// ErrServerlessDeletion says why a search output must not ask OpenSearch Serverless to delete by query.
var ErrServerlessDeletion = errors.New("OpenSearch Serverless (aoss) has no _refresh or _delete_by_query, " +
	"so the action delete_by_query would hold the stream back for ever")

// refuseServerlessDeletion refuses a config whose Bloblang asks OpenSearch Serverless to delete by query.
// The output cannot tell, since it sees only that its action is interpolated.
func refuseServerlessDeletion(config *yaml.Node) error {
	var output string
	var choosesDeletion bool
	for path, node := range Nodes(config) {
		if path[len(path)-1] == "opensearch" && isServerlessWithInterpolatedAction(node) {
			output = strings.Join(path, ".")
		}
		choosesDeletion = choosesDeletion || strings.Contains(node.Value, `"delete_by_query"`)
	}
	if output == "" || !choosesDeletion {
		return nil
	}
	return fmt.Errorf("%s: %w; keep current routes in a domain (service: es)", output, ErrServerlessDeletion)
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
	return output.AWS.Enabled && userinput.Name(output.AWS.Service) == "aoss" && configreader.IsInterpolated(output.Action)
}
