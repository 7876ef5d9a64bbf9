package tests

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func TestWhereSaysWhatItFailedOn(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, harness.Command(t, nil, "serve", samplePath(t), "--address", "127.0.0.1:0"))
	url := regexp.MustCompile(`http://\S+`).FindString(server.Stderr.AwaitText("The looking glass is at"))
	const (
		notTagged = `routes;--where;!this.communities.contains("1:1")`
		failure   = `^--where failed on 22 of 67 objects, and left them out: .* got null from field .this.communities.\. ` +
			`Where the key may be absent, write this.communities.or\(\[\]\), or use --community or --not-community\.$`
	)
	for command, want := range map[string]string{
		notTagged:                                           failure,
		notTagged + ";--count-by;rib":                       failure,
		notTagged + ";--limit;40":                           `^--where failed on 22 of 62 objects`,
		`peers;--where;this.table.contains("bl")`:           `^--where failed on \d of 8 objects.* this.table.or\(""\), or use --table\.$`,
		`decode;--where;this.prefix.ip_prefix_length() > 8`: `first test this.prefix != null, or use --prefix-length\.$`,
		`routes;--where;med > 1 && local_pref > 1`:          `Among the causes:\n  On \d+: .*--med\.\n  On \d+: .*--local-pref\.`,
		`routes;--where;this.reason`:                        `^--where failed on 67 of 67 objects, and left them out: the result is null`,
		`routes;--where;this.rpki_status != "valid"`:        `^--where: none of the 67 objects has this.rpki_status\.$`,
		`routes;--where;this.received_at > "2016-08-11 16"`: `^--where: this.received_at is compared as text`,

		`routes;--where;!this.communities.or([]).contains("1:1")`: `^$`,
		`routes;--where;this.med == 1 || this.table == "blue"`:    `^$`,
		`routes;--where;@bmp_tag_site == this.tags.site`:          `^$`,
		`routes;--where;this.stale`:                               `^No route matched\.$`,
	} {
		args := strings.Split(command, ";")
		sources := [][]string{{samplePath(t)}, {"--server", url}}
		if args[0] == "decode" {
			sources = sources[:1]
		}
		for _, source := range sources {
			out := succeed(t, harness.Command(t, nil, slices.Concat(args, source)...))
			assert.Regexp(t, want, out.Stderr.String(), "%s %s", command, source)
		}
	}
}
