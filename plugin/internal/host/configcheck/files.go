package configcheck

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"gopkg.in/yaml.v3"
)

// unsetVariable stands in a config for a variable that has neither a value nor a default.
const unsetVariable = "UNSET_VARIABLE"

// A File is a config that was read from disk.
type File struct {
	Path string
	// Root is nil if the file cannot be read as YAML. Benthos reports why.
	Root *yaml.Node
}

// ReadFiles reads the files that the arguments of a command name, as a path, a pattern or a
// directory. Benthos shows a plugin neither the files that it lints nor those of streams mode.
func ReadFiles(args []string) []File {
	var files []File
	for _, arg := range args {
		if strings.HasPrefix(arg, "-") {
			_, arg, _ = strings.Cut(arg, "=")
		}
		for _, path := range expandPattern(arg) {
			files = append(files, File{Path: path, Root: readTree(path)})
		}
	}
	return files
}

// anyDepth matches the end of a pattern from where it reaches into every subdirectory.
var anyDepth = regexp.MustCompile(`(\*\*|\.\.\.).*`)

// expandPattern returns the regular files that a pattern matches, and the YAML files below the directories that it does.
func expandPattern(pattern string) (paths []string) {
	matches, _ := filepath.Glob(anyDepth.ReplaceAllString(pattern, "*")) // What is no pattern names no file.
	for _, match := range matches {
		// With the separator the walk follows a link to a directory.
		_ = filepath.WalkDir(match+string(filepath.Separator), func(path string, _ fs.DirEntry, _ error) error {
			if extension := filepath.Ext(path); extension == ".yaml" || extension == ".yml" {
				paths = append(paths, path)
			}
			return nil
		})
		if info, err := os.Stat(match); err == nil && info.Mode().IsRegular() {
			paths = append(paths, match)
		}
	}
	return paths
}

var (
	// variableReference matches ${NAME} and ${NAME:DEFAULT}, with or without a |FUNCTION.
	variableReference = regexp.MustCompile(`\$\{([\w.]+)(?::([^}]*))?(?:\|\w+)?\}`)
	// unsetLine matches a line that a variable was to fill with fields.
	unsetLine = regexp.MustCompile(`(?m)^[ \t]*` + unsetVariable + `\s*$`)
)

func readTree(path string) *yaml.Node {
	written, err := os.ReadFile(path)
	if err != nil {
		return nil
	}
	text := variableReference.ReplaceAllStringFunc(string(written), func(reference string) string {
		parts := variableReference.FindStringSubmatch(reference)
		value := cmp.Or(os.Getenv(parts[1]), parts[2], unsetVariable)
		return strings.ReplaceAll(value, "\n", `\n`) // Benthos does the same.
	})
	var document yaml.Node
	if yaml.Unmarshal([]byte(text), &document) != nil && yaml.Unmarshal([]byte(unsetLine.ReplaceAllString(text, "")), &document) != nil {
		return nil
	}
	root, _ := Tree(&document)
	return root
}
