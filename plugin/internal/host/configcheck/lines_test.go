package configcheck

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	_ "github.com/redpanda-data/benthos/v4/public/components/io"
	_ "github.com/redpanda-data/benthos/v4/public/components/pure"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func obstacleIn(t *testing.T, config string) error {
	t.Helper()
	files := ReadFiles([]string{testenv.WriteFile(t, "config.yaml", config)})
	require.NotNil(t, files[0].Root, config)
	return FindObstacleToLines(files[0].Root)
}

func withProcessor(processor string) string { return "pipeline: {processors: [{" + processor + "}]}" }

func TestBloblangThatTakesAMessageForOneRecord(t *testing.T) {
	for _, mapping := range []string{
		`root.site = "ams"`, `site = "ams"`, `root."a b" = 1`, `root = this`, `root = this.or({})`, `root = root.merge({"a": 1})`,
		`meta p = prefix`, `meta p = json("prefix")`, `meta p = json().prefix`, `let p = peer.asn`, `meta p = "#" + prefix`,
		`meta p = "\\" + prefix + "\""`, `meta = this.metadata`, `root = {"a":prefix}`, `root = if type == "route" { deleted() }`,
		`root = match { type == "route" => deleted() }`, `root = content().parse_json()`, `from "other.blobl"`,
		`root = if content().string().contains("192.0.2.0/24") { deleted() }`, `root = "".bloblang("root = json()")`,
		`root = {"line": content().string()}`, `root = "ams " + content() + "\n"`, `root = content().string().re_replace("^", "ams ")`,
		`root = if counter() % 10 != 0 { deleted() }`, `root.a = "\n"`, `match = true`, `65000.site = 1`,
		`root = {"router": @bmp_router}`, `root = "a"`, `root = if @bmp_type == "a" { deleted() } else { @bmp_router }`,
		`root = if metadata("bmp_" + "action") == "announce" { deleted() }`, `meta n = @.keys().length()`, `meta n = metadata().length()`,
		"meta a = [1].map_each(prefix -> prefix + 1)\nmeta p = prefix", `meta p = [prefix].map_each(prefix -> prefix)`,
		`meta p = [[1].all(peer -> peer.abs() > 0), peer.asn]`, `meta p = [1].map_each(n -> [n].map_each(prefix -> n) + prefix)`,
		"let body = content()\nmeta p = $body.parse_json().prefix",
		`root = if content().length() > 900 { deleted() }`, `meta a = @bmp_action`, `meta a = @bmp_tag_site`,
		`meta a = metadata("bmp_peer_asn")`,
		"# A comment\nif @bmp_type == \"route\" { root.a = 1 }",
	} {
		obstacle := obstacleIn(t, withProcessor("mutation: "+strconv.Quote(mapping)))
		assert.ErrorContains(t, obstacle, "pipeline.processors.0.mutation", mapping)
	}
}

func TestBloblangThatHandlesLines(t *testing.T) {
	for _, mapping := range []string{
		`meta site = "this.ams" # and not this`, `meta day = @bmp_received_date.replace_all(old: "-", new: "")`, `meta = deleted()`,
		`root = content() + "\n"`, `root = content().string().split("\n").map_each(line -> line.trim()).join("\n")`,
		`root = content().split("\n").filter(this.contains("10.0.0.0/24")).join("\n")`,
		"let t = content().string()\nroot = $t.\n  split(\"\\n\").length()",
		`meta a = metadata("bmp_router")`, `root = deleted()`,
		`meta a = [[1]].map_each(row -> row.map_each(n -> [n, row.index(0), {"a": n}]).all(row -> row != null))`,
		`root = content().compress("gzip")`, `root = content() # as it is`, `meta n = counter()`,
		`root = if @bmp_type != "route" { deleted() }`, "let n = 1.5\nmeta n = match @bmp_router_name { \"a\" => $n, _ => 0 }",
	} {
		assert.NoError(t, obstacleIn(t, withProcessor("mapping: "+strconv.Quote(mapping))), mapping)
	}
}

func TestAnObstacleIsFoundWhereverItIs(t *testing.T) {
	const jq = "{jq: {query: .prefix}}"
	for config, place := range map[string]string{
		withProcessor("bloblang: root = this"):                                            "pipeline.processors.0.bloblang",
		withProcessor("jmespath: {query: prefix}"):                                        "pipeline.processors.0.jmespath",
		withProcessor("json_schema: {schema: '{}'}"):                                      "pipeline.processors.0.json_schema",
		withProcessor("type: mutation, plugin: root.a = 1"):                               "pipeline.processors.0.plugin",
		withProcessor("archive: {format: json_array}"):                                    "pipeline.processors.0.archive.format",
		withProcessor("try: [{switch: [{processors: [" + jq + "]}]}]"):                    "processors.0.jq",
		withProcessor("switch: [{check: 'this.type == \"route\"'}]"):                      "switch.0.check",
		withProcessor("branch: {processors: [{noop: {}}]}"):                               "pipeline.processors.0.branch",
		withProcessor("resource: from_another_file"):                                      "pipeline.processors.0.resource",
		withProcessor("mutation: ${A_MAPPING_THAT_IS_NOT_SET}"):                           "pipeline.processors.0.mutation",
		withProcessor("a_template: {}"):                                                   "cannot be checked",
		"input: {broker: {inputs: [{stdin: {}, processors: [" + jq + "]}]}}":              "input.broker.inputs.0.processors.0.jq",
		"output: {stdout: {}, processors: [" + jq + "]}":                                  "output.processors.0.jq",
		"output: {broker: {outputs: [{drop: {}}], batching: {processors: [" + jq + "]}}}": "output.broker.batching.processors.0.jq",
		"output: {fallback: [{drop: {}}, {inproc: elsewhere}]}":                           "output.fallback.1.inproc",
		`output: {file: {path: '${! "}" + json("prefix") }'}}`:                            "output.file.path",
		`output: {file: {path: '${! @bmp_type }-${!this.rib}'}}`:                          "output.file.path",
		"processor_resources: [{label: a, jq: {query: .}}]":                               "processor_resources.0.jq",
		"tests: &steps [" + jq + "]\npipeline: {processors: *steps}":                      "pipeline.processors.0.jq",
	} {
		assert.ErrorContains(t, obstacleIn(t, config), place, config)
	}
}

func TestAConfigThatHandlesLinesHasNoObstacle(t *testing.T) {
	for _, config := range []string{
		withProcessor("unarchive: {format: lines}"),
		withProcessor("rate_limit: {resource: slow}"),
		withProcessor("resource: pack") + "\nprocessor_resources: [{label: pack, compress: {algorithm: gzip}}]",
		`output: {file: {path: 'this/${! @bmp_router.or("}") }/that'}}`,
		"metrics: {mapping: 'root = this.uppercase()', none: {}}",
	} {
		assert.NoError(t, obstacleIn(t, config), config)
	}
}
