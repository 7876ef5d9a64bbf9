package conformance_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/conformance"
)

// ruleCase has sessions that break one rule and no other, and sessions much like them that break none.
type ruleCase struct {
	rule, dialect string
	// source is the end of what a finding must cite.
	source string
	breaks []breach
	keeps  []frames
}

// breach is a session, and the place of its fault.
type breach struct {
	seq     uint64
	offset  int
	session frames
}

var ruleCases = slices.Concat(sessionCases, headerCases, otherMessageCases, routeCases, locRIBCases, tlvCases, commonTLVCases)

func TestEachRuleIsBrokenAndKept(t *testing.T) {
	t.Parallel()
	for _, rule := range conformance.Rules {
		isTested := func(c ruleCase) bool { return c.rule == rule.Name && len(c.breaks) > 0 && len(c.keeps) > 0 }
		assert.True(t, slices.ContainsFunc(ruleCases, isTested), "%s needs a session that breaks it and one that keeps it", rule.Name)
	}
}

func TestRules(t *testing.T) {
	t.Parallel()
	for _, c := range ruleCases {
		for i, b := range c.breaks {
			t.Run(fmt.Sprintf("%s/%s/breaks %d", c.rule, c.dialect, i+1), func(t *testing.T) {
				_, findings := check(t, c.dialect, b.session)
				require.Equal(t, []string{c.rule}, rulesOf(findings), "%+v", findings)
				assert.Regexp(t, c.source+"$", findings[0].Source)
				assert.Equal(t, b.seq, findings[0].Seq)
				assert.Equal(t, b.offset, findings[0].Offset, findings[0].Text)
			})
		}
		for i, session := range c.keeps {
			t.Run(fmt.Sprintf("%s/%s/keeps %d", c.rule, c.dialect, i+1), func(t *testing.T) {
				_, findings := check(t, c.dialect, session)
				assert.Empty(t, findings)
			})
		}
	}
}

func TestEachDialectOfVersion4HasADraft(t *testing.T) {
	t.Parallel()
	for _, d := range conformance.Dialects {
		assert.Equal(t, d.Version() == 4, len(d.Drafts) > 0, d.Name())
		assert.Equal(t, d.Name() == "draft-17" || d.Name() == "frr-prototype", d.BorrowsRules(), d.Name())
	}
}
