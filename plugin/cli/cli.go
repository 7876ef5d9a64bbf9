// Package cli runs Benthos' command line with what a BMP collector needs beside
// the plugin: commands that read files and answer questions, a stop that loses nothing, and a
// log on standard error.
package cli

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
)

// Run runs the command in os.Args and returns its exit code. Use it in place of
// [service.RunCLI]. It takes the same options, except that it needs
// [service.CLIOptOnConfigParse] and [service.CLIOptOnStreamStart] for itself. With
// [service.CLIOptCustomRunFlags], the run command has those flags in place of --from.
func Run(options ...service.CLIOptFunc) int {
	process.TuneGC()
	replaceIdleTracer()
	rewriteHelp()
	stop := newStopper()
	line := parseCommandLine(os.Args)
	if line.command == "run" || line.command == "lint" {
		line = line.withFlagsFirst()
	}
	stop.endsOnlyOnRequest = line.takesLaterConfigs()
	args := line.args()
	if line.runsOneConfig() && line.watches() {
		args = drainOnReload(line, stop)
	}
	if line.runsOneConfig() || line.command == "streams" {
		configcheck.DecideOnLines(errConfigUnseen)
	}
	from := new(fromFlag)
	defaults := append(from.options(line), service.CLIOptSetArgs(args...))
	options = slices.Concat(logToStderr(line), defaults, options, hooks(line, stop, from))
	for _, command := range commands() {
		options = append(options, service.CLIOptAddCommand(command))
	}
	code, err := service.RunCLIToCode(stop, options...)
	if line.command == "lint" {
		err = errors.Join(err, configcheck.CheckFiles(configcheck.ReadFiles(line.after)))
	}
	process.Abort() // After a clean stop nothing is left for it to do.
	if err := cmp.Or(err, process.Cause()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return max(code, 1)
	}
	// With later configs, the loss may have been that of a pipeline that was replaced long ago.
	if stop.lostRecords || process.HasLost() && !line.takesLaterConfigs() {
		return 1
	}
	return code
}

// commands returns the commands that we add to those of Benthos.
func commands() []*cli.Command {
	return []*cli.Command{
		withFlagsAnywhere(decodeCommand()),
		withFlagsAnywhere(routesCommand()),
		withFlagsAnywhere(peersCommand()),
		withFlagsAnywhere(historyCommand()),
		withFlagsAnywhere(diffCommand()),
		withFlagsAnywhere(serveCommand()),
		withFlagsAnywhere(replayCommand()),
		withFlagsAnywhere(checkCommand()),
		withFlagsAnywhere(convertCommand()),
		completionCommand(),
	}
}

// hooks returns the options with which we see the config, and the start of the streams.
func hooks(line commandLine, stop *stopper, from *fromFlag) []service.CLIOptFunc {
	return []service.CLIOptFunc{
		service.CLIOptOnConfigParse(func(conf *service.ParsedConfig) error {
			return errors.Join(from.adaptConfig(conf), inspectConfig(conf, line, stop), stop.onConfig(conf))
		}),
		service.CLIOptOnStreamStart(func(stream *service.RunningStreamSummary) error {
			if line.takesLaterConfigs() {
				configcheck.DecideOnLines(errConfigUnseen)
				configcheck.DecideOnFrames(false)
			}
			return stop.onStart(stream)
		}),
	}
}

// logToStderr keeps the log apart from records that reach standard output through
// a switch or a broker. Benthos logs to what os.Stdout is just before it applies
// its options, unless the top-level output is stdout.
func logToStderr(line commandLine) []service.CLIOptFunc {
	if line.command != "run" && line.command != "streams" {
		return nil // The other commands print their results there.
	}
	stdout := os.Stdout
	os.Stdout = os.Stderr
	return []service.CLIOptFunc{func(*service.CLIOptBuilder) { os.Stdout = stdout }}
}

// withFlagsAnywhere lets flags follow file names, which urfave/cli does not.
func withFlagsAnywhere(command *cli.Command) *cli.Command {
	action, flags := command.Action, slices.Clone(command.Flags)
	command.SkipFlagParsing, command.HideHelpCommand = true, true
	command.Action = func(c *cli.Context) error {
		set := flag.NewFlagSet(command.Name, flag.ContinueOnError)
		set.SetOutput(io.Discard)
		for _, f := range flags {
			if err := f.Apply(set); err != nil {
				return err
			}
			// An alias sets the flag that it stands for.
			for _, alias := range f.Names()[1:] {
				set.Lookup(alias).Value = aliasOf{set, f.Names()[0]}
			}
		}
		err := parseInterspersed(set, c.Args().Slice())
		switch {
		case errors.Is(err, flag.ErrHelp):
			return cli.ShowSubcommandHelp(c)
		case err != nil:
			return fmt.Errorf("%w; see %s --help", err, command.HelpName)
		}
		parsed := cli.NewContext(c.App, set, c)
		parsed.Command = command
		return action(parsed)
	}
	return command
}

// aliasOf is a [flag.Value] that passes its values on to another flag.
type aliasOf struct {
	set  *flag.FlagSet
	name string
}

func (a aliasOf) Set(value string) error { return a.set.Set(a.name, value) }
func (aliasOf) String() string           { return "" }

func parseInterspersed(set *flag.FlagSet, args []string) error {
	var files, literal []string
	if i := slices.Index(args, "--"); i >= 0 {
		args, literal = args[:i], args[i+1:]
	}
	for {
		if err := set.Parse(args); err != nil {
			return err
		}
		if set.NArg() == 0 {
			return set.Parse(slices.Concat([]string{"--"}, files, literal))
		}
		files, args = append(files, set.Arg(0)), set.Args()[1:]
	}
}
