package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// completionScripts has a script for each shell. Each asks the program for the words to offer,
// and offers file names if there are none.
var completionScripts = map[string]string{
	"bash": `_FUNCTION() {
	mapfile -t COMPREPLY < <(PROGRAM completion --words -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _FUNCTION PROGRAM
`,
	"zsh": `_FUNCTION() {
	local -a offers
	offers=(${(f)"$(PROGRAM completion --words -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( $#offers )); then compadd -- $offers; else _files; fi
}
compdef _FUNCTION PROGRAM
`,
	"fish": `complete -c PROGRAM -a '(PROGRAM completion --words -- (commandline -opc)[2..] "$(commandline -ct)" 2>/dev/null)'
`,
}

func completionCommand() *cli.Command {
	shells := slices.Sorted(maps.Keys(completionScripts))
	return &cli.Command{
		Name:        "completion",
		Usage:       "Print a script that makes a shell complete commands, flags and their values",
		ArgsUsage:   strings.Join(shells, "|"),
		Description: "For bash or zsh, put this in the shell's start-up file:\n\n  source <(connect-bmp completion bash)",
		Flags:       []cli.Flag{&cli.BoolFlag{Name: "words", Hidden: true}},
		Action: func(c *cli.Context) error {
			if c.Bool("words") {
				for _, offer := range complete(c.App.Commands, c.Args().Slice()) {
					fmt.Fprintln(c.App.Writer, offer)
				}
				return nil
			}
			script, ok := completionScripts[strings.ToLower(c.Args().First())]
			if !ok {
				return fmt.Errorf("name a shell: %s", strings.Join(shells, ", "))
			}
			names := strings.NewReplacer("PROGRAM", c.App.Name, "FUNCTION", strings.ReplaceAll(c.App.Name, "-", "_"))
			_, err := names.WriteString(c.App.Writer, script)
			return err
		},
	}
}

// complete returns what the last of some words may be the start of.
func complete(commands []*cli.Command, words []string) (offers []string) {
	if len(words) == 0 {
		return nil
	}
	last := words[len(words)-1]
	// In a list, only the item behind the last comma is to be completed.
	done := last[:strings.LastIndex(last, ",")+1]
	for _, word := range candidates(commands, words[:len(words)-1], last) {
		if strings.HasPrefix(done+word, last) {
			offers = append(offers, done+word)
		}
	}
	return offers
}

func candidates(commands []*cli.Command, before []string, last string) (words []string) {
	if len(before) == 0 {
		for _, command := range commands {
			if !command.Hidden {
				words = append(words, command.Name)
			}
		}
		return words
	}
	i := slices.IndexFunc(commands, func(command *cli.Command) bool { return command.Name == before[0] })
	previous := before[len(before)-1]
	switch {
	case i < 0:
	case strings.HasPrefix(last, "-"):
		visible := commands[i].VisibleFlags()
		for _, flag := range commands[i].Flags {
			// The help leaves out the negations of filters only to stay short.
			if name := flag.Names()[0]; slices.Contains(visible, flag) || strings.HasPrefix(name, "not-") {
				words = append(words, "--"+name)
			}
		}
	case isFlag(previous):
		words = valuesOf(before[0], strings.TrimLeft(previous, "-"))
	case previous == "completion":
		words = slices.Sorted(maps.Keys(completionScripts))
	}
	return words
}

// valuesOf returns the words that a flag of a command takes, if it takes a choice of them.
func valuesOf(command, flag string) []string {
	if command == "convert" && flag == "to" {
		return bmp.WritableDialects()
	}
	s, ok := map[string]subject{
		"decode": recordSubject, "routes": routeSubject, "peers": peerSubject, "history": historySubject, "diff": diffSubject,
		"check": findingSubject,
	}[command]
	if !ok {
		return nil
	}
	switch flag {
	case "output", "o":
		return s.formats
	case "fields":
		return pathsOf(s.keys())
	case "count-by":
		return pathsOf(s.countKeys())
	case "dialect":
		if command == "check" {
			return checkedDialects()
		}
		return append([]string{"auto"}, bmp.DialectNames()...)
	case "add-path":
		return []string{"auto", "always", "never"}
	}
	for _, p := range (query.AboutRecords | query.AboutRoutes | query.AboutPeers).Parameters() {
		if p.Flag == flag {
			return p.Words
		}
	}
	return nil
}

// pathsOf returns the names of keys, and those of the keys directly inside them.
func pathsOf(keys []record.Key) (paths []string) {
	for _, key := range keys {
		paths = append(paths, key.Name)
		for _, inner := range key.Keys {
			paths = append(paths, key.Name+"."+inner.Name)
		}
	}
	return paths
}
