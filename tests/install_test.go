package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

const module = "github.com/connect-bmp/connect-bmp"

// commandIn returns a command whose Go tools take modules from the local cache only.
func commandIn(t *testing.T, dir string, env []string, name string, args ...string) *exec.Cmd {
	harness.Binary(t) // Building it fills the cache.
	cache := succeed(t, exec.Command("go", "env", "GOMODCACHE")).lines()[0]
	cmd := exec.Command(name, args...)
	cmd.Dir = dir
	cmd.Env = append(append(os.Environ(), "GOPROXY=file://"+filepath.ToSlash(cache)+"/cache/download", "GOSUMDB=off", "GOWORK=off"), env...)
	return cmd
}

func TestREADMEShowsRoutes(t *testing.T) {
	command := regexp.MustCompile(`(?m)^go run [^#\n]*`).FindString(codeBlock(t, "sh", "README.md"))
	lines := succeed(t, commandIn(t, testenv.Path(t), nil, "go", strings.Fields(command)[1:]...)).lines()
	assert.Contains(t, strings.Join(lines, "\n"), `"prefix":"203.0.113.0/24"`)
}

func TestPluginInAnotherBuild(t *testing.T) {
	dir := t.TempDir()
	ours := strings.Join(fileLines(t, testenv.Path(t, "go.mod"))[1:], "\n") // Using our versions means that they are in the cache.
	requirement := "require " + module + " v0.0.0\nreplace " + module + " => " + testenv.Path(t)
	for name, content := range map[string]string{
		"go.mod":  "module example.com/own\n" + ours + "\n" + requirement + "\n",
		"go.sum":  strings.Join(fileLines(t, testenv.Path(t, "go.sum")), "\n") + "\n",
		"main.go": codeBlock(t, "go", "docs", "internals", "embedding.md"),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	dependencies := succeed(t, commandIn(t, dir, nil, "go", "list", "-deps")).lines()
	assert.NotRegexp(t, `aws|elastic|opensearch|franz-go|parquet|client_golang`, dependencies)
	succeed(t, commandIn(t, dir, nil, "go", "build", "-o", "own"))

	config := testenv.WriteFile(t, "own.yaml", `
input: {bmp: {address: "127.0.0.1:0", filter: {types: [route]}}}
pipeline: {processors: [mapping: 'root.length = this.prefix.ip_prefix_length()']}
http: {enabled: false}`)
	own := harness.Start(t, exec.Command(filepath.Join(dir, "own"), "run", config))
	dialCollector(t, own.Address(), aRoute)
	own.Stdout.AwaitText(`{"length":24}`)
	own.Stop()
}

func TestInstallFromGit(t *testing.T) {
	if os.Getenv("CI") != "true" {
		t.Skip("it adds a version of this module to the module cache, so it runs only under CI=true")
	}
	git, repository, bin := testenv.Program(t, "git"), t.TempDir(), t.TempDir()
	inRepository := func(args ...string) []string {
		return succeed(t, commandIn(t, testenv.Path(t), []string{"GIT_DIR=" + repository, "GIT_WORK_TREE=" + testenv.Path(t)},
			git, append([]string{"-c", "user.name=test", "-c", "user.email=test@example.com"}, args...)...)).lines()
	}
	inRepository("init")
	inRepository("add", ".")
	inRepository("commit", "--message", "The working tree")

	succeed(t, commandIn(t, bin, []string{
		"GOBIN=" + bin, "GOPRIVATE=" + module, "GONOPROXY=" + module, "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://" + repository + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
	}, "go", "install", module+"/cmd/connect-bmp@"+inRepository("rev-parse", "HEAD")[0]))

	decode := exec.Command(filepath.Join(bin, "connect-bmp"), "decode", "--type", "route", testenv.WriteFile(t, "a.bmp", string(aRoute)))
	Match(t, succeed(t, decode).lines(), `{"prefix":"203.0.113.0/24"}`)
}

func TestSystemdUnit(t *testing.T) {
	unit := testenv.Path(t, "config", "connect-bmp.service")
	out, err := exec.Command(testenv.Program(t, "systemd-analyze"), "verify", unit).CombinedOutput()
	assert.NoError(t, err)
	assert.NotContains(t, string(out), "connect-bmp.service")
}
