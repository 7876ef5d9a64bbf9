package configcheck

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

// A lintCommand is a run of Benthos' lint command. That often happens on another machine than
// the start, with other files and variables. Benthos also lints before a start or a reload, and
// then every problem counts.
type lintCommand struct {
	// isElsewhere is set if the command was told that it lacks the environment of the start.
	isElsewhere bool
	// unsetFields then has the path of each field that holds an unset variable.
	unsetFields [][]string
}

// runningLint returns nil unless the process is the lint command. It looks at the arguments
// itself, so that it also serves a program that does not use our command line.
var runningLint = sync.OnceValue(func() *lintCommand {
	args := os.Args[1:]
	if !slices.Contains(args, "lint") {
		return nil
	}
	command := &lintCommand{isElsewhere: slices.ContainsFunc(args, skipsVariableCheck.MatchString)}
	if command.isElsewhere {
		command.unsetFields = findUnsetFields(ReadFiles(args))
	}
	return command
})

var skipsVariableCheck = regexp.MustCompile(`^--?skip-env-var-check(=(?i:1|t|true))?$`)

// findUnsetFields reads the files again, since Benthos gives a lint rule empty text for an unset variable.
func findUnsetFields(files []File) (paths [][]string) {
	for _, file := range files {
		for path, node := range Nodes(file.Root) {
			if strings.Contains(node.Value, unsetVariable) {
				paths = append(paths, path)
			}
		}
	}
	return paths
}

// excuses reports whether a problem of a component may be gone where the config is started.
// It warns of those that the user has not asked it to overlook.
func (l *lintCommand) excuses(c Component, problem error) bool {
	if l.mayComeFromUnsetVariable(c, problem) {
		return true
	}
	mayBeAbsent := l.isElsewhere || secretField.MatchString(problem.Error())
	if !mayBeAbsent || !configreader.IsLocal(problem) {
		return false
	}
	fmt.Fprintf(os.Stderr, "warning: the %s %s cannot start on this machine: %v\n", c.Kind, c.Name, problem)
	return true
}

// Warn tells of a setting that is valid, and may not do what was meant. The lint command has no log, so
// there it goes to standard error, unless the command lacks the variables of the start.
func Warn(log *service.Logger, warning string) {
	if command := runningLint(); command == nil {
		log.Warn(warning)
	} else if !command.isElsewhere {
		fmt.Fprintln(os.Stderr, "warning:", warning)
	}
}

// secretField matches the fields that name certificates and keys, which often only the service may read.
var secretField = regexp.MustCompile(`\b(tls|key_file): `)

var (
	// fieldName matches the words of a problem that may name a field.
	fieldName = regexp.MustCompile(`[a-z][a-z0-9_]*`)
	// aboutValue matches a quoted value and what a problem says of it, which names no other field.
	aboutValue = regexp.MustCompile(`: "[^"].*`)
)

// mayComeFromUnsetVariable reports whether a problem names a field that holds an unset variable,
// or an object around it. A problem that lies between several fields names each of them.
func (l *lintCommand) mayComeFromUnsetVariable(c Component, problem error) bool {
	names := fieldName.FindAllString(aboutValue.ReplaceAllString(problem.Error(), ""), -1)
	for _, path := range l.unsetFields {
		start := slices.Index(path, c.Name)
		if start >= 0 && slices.ContainsFunc(path[start+1:], func(key string) bool { return slices.Contains(names, key) }) {
			return true
		}
	}
	return false
}
