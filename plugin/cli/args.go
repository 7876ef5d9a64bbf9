package cli

import (
	"slices"
	"strings"
)

// valueFlags are the flags of Benthos' run and lint commands that take a value.
var valueFlags = []string{"c", "config", "e", "env-file", "from", "log.level", "r", "resources", "s", "set", "t", "templates"}

// commandLine is the arguments of the process, divided at the name of the command.
type commandLine struct {
	before  []string // The program, and the flags in front of the command.
	command string   // It is empty if there is none, and then Benthos runs a config.
	after   []string
}

func parseCommandLine(args []string) commandLine {
	for i := 1; i < len(args); i += argsOfFlag(args[i]) {
		if !isFlag(args[i]) {
			return commandLine{args[:i], args[i], args[i+1:]}
		}
	}
	return commandLine{before: args}
}

func isFlag(arg string) bool { return strings.HasPrefix(arg, "-") && arg != "-" && arg != "--" }

// argsOfFlag returns 2 for a flag whose value is the next argument, and otherwise 1.
func argsOfFlag(flag string) int {
	if slices.Contains(valueFlags, strings.TrimLeft(flag, "-")) {
		return 2
	}
	return 1
}

func (l commandLine) args() []string {
	if l.command == "" {
		return l.before
	}
	return slices.Concat(l.before, []string{l.command}, l.after)
}

// withFlagsFirst moves the command's flags in front of its files, where Benthos looks for them.
func (l commandLine) withFlagsFirst() commandLine {
	var flags, files []string
	rest := l.after
	for len(rest) > 0 && rest[0] != "--" {
		if !isFlag(rest[0]) {
			files, rest = append(files, rest[0]), rest[1:]
			continue
		}
		n := argsOfFlag(rest[0])
		if n > len(rest) {
			l.after = slices.Concat(flags, rest)
			return l // Benthos says what is missing.
		}
		flags, rest = append(flags, rest[:n]...), rest[n:]
	}
	if len(rest) > 0 {
		flags, rest = append(flags, "--"), rest[1:]
	}
	l.after = slices.Concat(flags, files, rest)
	return l
}

// runsOneConfig reports whether the line starts a pipeline outside streams mode.
func (l commandLine) runsOneConfig() bool { return l.command == "run" || l.command == "" }

// takesLaterConfigs reports whether configs may be loaded after the start. Benthos does not show us those.
func (l commandLine) takesLaterConfigs() bool { return l.command == "streams" || l.watches() }

func (l commandLine) watches() bool {
	return slices.ContainsFunc(l.args(), func(arg string) bool {
		name, _, _ := strings.Cut(strings.TrimLeft(arg, "-"), "=")
		return isFlag(arg) && (name == "w" || name == "watcher")
	})
}

// withSetting adds a --set flag behind the others of a line whose flags come first.
// It uses the same spelling as they do, since Benthos refuses a mix of -s and --set.
func (l commandLine) withSetting(setting string) []string {
	args := l.args()
	flag, end := "--set", len(l.before)
	if l.command != "" {
		end++
	}
	for end < len(args) && isFlag(args[end]) {
		end = min(end+argsOfFlag(args[end]), len(args))
	}
	if slices.ContainsFunc(args[:end], func(arg string) bool { return arg == "-s" || strings.HasPrefix(arg, "-s=") }) {
		flag = "-s"
	}
	return slices.Insert(slices.Clone(args), end, flag, setting)
}
