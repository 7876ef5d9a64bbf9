package userinput

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

// These find the keys of BGPalerter's prefixes.yml, in YAML or JSON: one that opens a block, and one inside a block.
var (
	blockKey   = regexp.MustCompile(`(^|[{,])\s*["']?([\w:.]+\\?/\d+|options)["']?\s*:`)
	settingKey = regexp.MustCompile(`(^|[{,])\s*["']?(asn|description|ignore|ignoreMorespecifics|monitorASns)["']?\s*:`)
)

// isBGPalerterFile looks only at a file's start, so that a long list of another kind costs nothing.
func isBGPalerterFile(raw []string) bool {
	var hasBlock, hasSetting bool
	seen := 0
	for i := 0; i < len(raw) && seen < maxLinesBeforeHeading; i++ {
		for _, line := range cleanLines(raw[i : i+1]) {
			hasBlock = hasBlock || blockKey.MatchString(line.Text)
			hasSetting = hasSetting || settingKey.MatchString(line.Text)
			seen++
		}
	}
	return hasBlock && hasSetting
}

// notFollowed says what comes of each setting of BGPalerter that we have no match for.
var notFollowed = map[string]string{
	"path":            "path is not followed, so its rules raise no alerts",
	"includeMonitors": "includeMonitors is not followed, so its prefixes raise every kind of alert",
	"excludeMonitors": "excludeMonitors is not followed, so its prefixes raise every kind of alert",
	"downstreams":     "downstreams is not followed, so a new downstream raises no alert",
	"monitorASns": "monitorASns is followed only for the upstreams of a listed prefix's origin, " +
		"so an unlisted prefix of these ASes raises no alert",
}

type bgpalerterReader struct {
	lines     []PrefixLine
	lineOf    map[netip.Prefix]int
	upstreams map[uint32][]uint32
	// unread has the first line of each setting that we do not follow.
	unread map[string]int
}

func parseBGPalerterFile(path string, raw []string) (PrefixFile, error) {
	r := bgpalerterReader{lineOf: map[netip.Prefix]int{}, upstreams: map[uint32][]uint32{}, unread: map[string]int{}}
	if err := r.readDocuments(strings.Join(raw, "\n")); err != nil {
		return PrefixFile{}, InFile(path, err)
	}
	if len(r.lines) == 0 {
		return PrefixFile{}, fmt.Errorf("%s has no prefixes; list at least one", path)
	}
	return PrefixFile{Lines: r.linesByOrigin(), Warnings: r.warnings(path)}, nil
}

// linesByOrigin gives each origin its own line, since upstreams belong to an AS.
func (r *bgpalerterReader) linesByOrigin() []PrefixLine {
	var all []PrefixLine
	for _, line := range r.lines {
		if len(line.Origins) == 0 {
			all = append(all, line)
		}
		for _, origin := range line.Origins {
			line.Origins = []uint32{origin}
			line.Upstreams = r.upstreams[origin]
			all = append(all, line)
		}
	}
	return all
}

func (r *bgpalerterReader) warnings(path string) []string {
	var all []string
	for _, name := range slices.Sorted(maps.Keys(r.unread)) {
		text, isKnown := notFollowed[name]
		if !isKnown {
			text = fmt.Sprintf("the setting %q is unknown here, and is not followed", name)
		}
		all = append(all, fmt.Sprintf("%s, line %d: %s", path, r.unread[name], text))
	}
	return all
}

// forYAML replaces what the YAML library does not know: JSON's escaped slash, and the no-break space of pasted text.
var forYAML = strings.NewReplacer(`\\`, `\\`, `\/`, `/`, "\u00a0", " ")

func (r *bgpalerterReader) readDocuments(text string) error {
	decoder := yaml.NewDecoder(strings.NewReader(forYAML.Replace(text)))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil && strings.Contains(text, "\n\t") {
			err = fmt.Errorf("%w. YAML is indented with spaces, and this file has tabs", err)
		}
		if err != nil {
			return fmt.Errorf("it is like BGPalerter's prefixes.yml, but is not valid: %w", err)
		}
		if err := r.readBlocks(document.Content[0]); err != nil {
			return err
		}
	}
}

func (r *bgpalerterReader) readBlocks(root *yaml.Node) error {
	if root.Kind != yaml.MappingNode && !isEmpty(root) {
		return AtLine(root.Line, errors.New("BGPalerter's prefixes.yml has each prefix as a key, such as 192.0.2.0/24: with asn: under it"))
	}
	for pair := range slices.Chunk(root.Content, 2) {
		var err error
		if key, block := pair[0], pair[1]; key.Value == "options" {
			err = r.readOptions(block)
		} else {
			err = r.readPrefix(key, block)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *bgpalerterReader) readPrefix(key, block *yaml.Node) error {
	prefix, err := Prefix(key.Value)
	if err != nil {
		return AtLine(key.Line, fmt.Errorf("%w. If it is a setting, indent it under its prefix", err))
	}
	if earlier, isRepeated := r.lineOf[prefix]; isRepeated {
		return AtLine(key.Line, fmt.Errorf("%s is also on line %d; keep one block, with a list in asn", prefix, earlier))
	}
	r.lineOf[prefix] = key.Line
	line := PrefixLine{Number: key.Line, Prefixes: []string{strings.TrimSpace(key.Value)}}
	err = eachSetting(block, func(name string, value *yaml.Node) (err error) {
		switch name {
		case "asn":
			line.Origins, err = yamlASNs(value)
		case "ignore":
			err = ignoreIf(value, &line, IgnoredAll)
		case "ignoreMorespecifics":
			err = ignoreIf(value, &line, IgnoredMoreSpecifics)
		case "description", "group":
		default:
			if !isEmpty(value) {
				r.skip(name, value)
			}
		}
		return err
	})
	if err == nil && len(line.Origins) == 0 && line.Ignored != IgnoredAll {
		return AtLine(key.Line, fmt.Errorf("%s has no origin; indent a line such as asn: 64500 under it", key.Value))
	}
	r.lines = append(r.lines, line)
	return err
}

func ignoreIf(value *yaml.Node, line *PrefixLine, ignored Ignored) error {
	var isSet bool
	if value.Decode(&isSet) != nil {
		return AtLine(value.Line, fmt.Errorf("%q is not true or false; write one of them, without quotes", value.Value))
	}
	if isSet {
		line.Ignored = max(line.Ignored, ignored)
	}
	return nil
}

func (r *bgpalerterReader) readOptions(block *yaml.Node) error {
	return eachSetting(block, func(name string, value *yaml.Node) error {
		// The option generate only records how the file was made.
		if name != "generate" && !isEmpty(value) {
			r.skip(name, value)
		}
		if name != "monitorASns" {
			return nil
		}
		return eachSetting(value, r.readMonitoredAS)
	})
}

func (r *bgpalerterReader) readMonitoredAS(number string, block *yaml.Node) error {
	asn, err := ASN(number)
	if err != nil {
		return AtLine(block.Line, fmt.Errorf("in monitorASns, %w", err))
	}
	return eachSetting(block, func(name string, value *yaml.Node) error {
		switch name {
		case "upstreams":
			upstreams, err := yamlASNs(value)
			if len(upstreams) == 0 {
				// To BGPalerter, an empty list makes every upstream unexpected.
				upstreams = []uint32{0}
			}
			r.upstreams[asn] = upstreams
			return err
		case "description", "group":
		default:
			r.skip(name, value)
		}
		return nil
	})
}

func (r *bgpalerterReader) skip(name string, value *yaml.Node) {
	if _, isNoted := r.unread[name]; !isNoted {
		r.unread[name] = value.Line
	}
}
