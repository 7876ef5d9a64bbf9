package bulk

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
)

// routerKeys are the keys by which the query for a table_reset finds a router.
var routerKeys = []string{"router.address", "router.name"}

// matchRouterExactly changes each term query on a router's key so that it compares the whole value.
// An index that was made without our template splits the value into lower-case words, of which
// none equals Edge-1.example, and keeps the whole in KEY.keyword.
func (c *client) matchRouterExactly(ctx context.Context, indexPath string, query object) error {
	terms := findRouterTerms(query)
	if len(terms) == 0 {
		return nil
	}
	answer, err := c.do(ctx, http.MethodGet, indexPath+"/_field_caps?fields=router.*", nil)
	if err != nil {
		return err
	}
	var mapping struct {
		Types map[string]map[string]struct{} `json:"fields"` // Under an alias a key may have several types.
	}
	if err := json.Unmarshal(answer, &mapping); err != nil || mapping.Types == nil {
		return fmt.Errorf("the response has no list of fields: %s", excerpt(answer))
	}
	for _, term := range terms {
		if _, isText := mapping.Types[term.key]["text"]; !isText {
			continue
		}
		wholeKey := term.key + ".keyword"
		if mapping.Types[wholeKey] == nil {
			return fmt.Errorf("the index has %s only as text, which cannot tell routers apart; "+
				"add its name to index_patterns in config/index-template.json, install that, and make the index anew", term.key)
		}
		c.warnOfNoTemplate()
		// The second alternative serves the other indices of an alias.
		delete(term.clause, "term")
		term.clause["bool"] = object{"should": []object{
			{"term": object{wholeKey: term.value}},
			{"bool": object{
				"filter":   object{"term": object{term.key: term.value}},
				"must_not": object{"exists": object{"field": wholeKey}},
			}},
		}}
	}
	return nil
}

// A routerTerm is a clause of the form {"term": {key: value}}.
type routerTerm struct {
	clause object
	key    string
	value  any
}

func findRouterTerms(query any) (terms []routerTerm) {
	switch query := query.(type) {
	case []any:
		for _, element := range query {
			terms = append(terms, findRouterTerms(element)...)
		}
	case object:
		for _, member := range query {
			terms = append(terms, findRouterTerms(member)...)
		}
		term, _ := query["term"].(object)
		for _, key := range routerKeys {
			if value, isTested := term[key]; isTested {
				terms = append(terms, routerTerm{query, key, value})
			}
		}
	}
	return terms
}
