package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

const stdinName = "-"

// captureFile is a file or standard input, and how much of it has been read.
type captureFile struct {
	file       *os.File
	name       string
	size, read int64 // size is 0 for a pipe
}

func fileNames(c *cli.Context) []string {
	if c.NArg() == 0 {
		return []string{stdinName}
	}
	return c.Args().Slice()
}

func isJournal(name string) bool {
	contents, _ := journal.Folder{Disk: journal.OS{}, Path: name}.Contents()
	return len(contents.Parts) > 0
}

func openCapture(name string) (*captureFile, error) {
	if folder := filepath.Dir(name); filepath.Ext(name) == journal.PartSuffix && isJournal(folder) {
		return nil, fmt.Errorf("%s is only a part of a journal; name its folder, %s", name, folder)
	}
	f := &captureFile{file: os.Stdin, name: "standard input"}
	if name != stdinName {
		file, err := os.Open(name)
		if err != nil {
			return nil, explainNoFile(name, err)
		}
		f.file, f.name = file, name
	} else if isTerminal(os.Stdin) {
		return nil, errors.New("name a file, or pipe one in")
	}
	switch info, err := f.file.Stat(); {
	case err != nil:
	case info.IsDir():
		f.Close()
		return nil, fmt.Errorf("%s is a directory; name the files in it, with a pattern such as %s", name, filepath.Join(name, "*"))
	case info.Mode().IsRegular():
		f.size = info.Size()
	}
	return f, nil
}

// explainNoFile allows for an address that was typed without its flag.
func explainNoFile(name string, err error) error {
	if _, errPrefix := userinput.Prefix(name); errPrefix == nil {
		return fmt.Errorf("%w; to ask about an address, use routes --lookup or decode --covering", err)
	}
	return err
}

func (f *captureFile) Read(p []byte) (int, error) {
	n, err := f.file.Read(p)
	f.read += int64(n)
	return n, err
}

func (f *captureFile) Close() { _ = f.file.Close() }

// live reports whether a read may have to wait for a router.
func (f *captureFile) live() bool { return f.file != nil && f.size == 0 }

// explain names the file in an error.
func (f *captureFile) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", f.name, err)
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
