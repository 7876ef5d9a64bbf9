package tests

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

var (
	fencedCode = regexp.MustCompile("(?s)```.*?```")
	// relativeLink matches a link's target if it has no colon, and so no scheme.
	relativeLink  = regexp.MustCompile(`\]\(([^):]+)\)`)
	headingLine   = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchor   = regexp.MustCompile(`[^\pL\pN _-]`)
	mentionOfPage = regexp.MustCompile(`\bdocs/[\w/-]+\.md`)
)

// repositoryFiles returns the files with one of these extensions, outside test data and installed packages.
func repositoryFiles(t *testing.T, extensions ...string) []string {
	var paths []string
	err := filepath.WalkDir(testenv.Path(t), func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && slices.Contains([]string{".git", "node_modules", "testdata"}, entry.Name()) {
			return filepath.SkipDir
		}
		if slices.Contains(extensions, filepath.Ext(path)) {
			paths = append(paths, path)
		}
		return nil
	})
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	return paths
}

// matchesInProse returns the pattern's first group for each match in a page, outside its code blocks.
func matchesInProse(t *testing.T, page string, pattern *regexp.Regexp) []string {
	text, err := os.ReadFile(page)
	require.NoError(t, err)
	prose := fencedCode.ReplaceAllString(string(text), "")
	var groups []string
	for _, match := range pattern.FindAllStringSubmatch(prose, -1) {
		groups = append(groups, match[1])
	}
	return groups
}

// anchorsOf returns the anchors that GitHub gives to the headings of a page.
func anchorsOf(t *testing.T, page string) []string {
	var anchors []string
	for _, heading := range matchesInProse(t, page, headingLine) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(heading), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

func TestLinksInTheDocsResolve(t *testing.T) {
	for _, page := range repositoryFiles(t, ".md") {
		for _, link := range matchesInProse(t, page, relativeLink) {
			path, anchor, hasAnchor := strings.Cut(link, "#")
			target := page
			if path != "" {
				target = filepath.Join(filepath.Dir(page), path)
			}
			_, err := os.Stat(target)
			if assert.NoError(t, err, "%s links to %s", page, link) && hasAnchor {
				assert.Contains(t, anchorsOf(t, target), anchor, "%s links to %s", page, link)
			}
		}
	}
}

func TestPagesThatCodeAndExamplesNameExist(t *testing.T) {
	for _, file := range repositoryFiles(t, ".go", ".yaml", ".sql") {
		text, err := os.ReadFile(file)
		require.NoError(t, err)
		for _, page := range mentionOfPage.FindAllString(string(text), -1) {
			assert.FileExists(t, filepath.Join(testenv.Path(t), page), "%s names it", file)
		}
	}
}
