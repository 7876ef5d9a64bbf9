package bulk

import (
	"net/http"
	"slices"
	"strings"
)

// A verdict says what becomes of an item that the server has answered for.
type verdict uint8

const (
	// held items are sent again. That is the verdict for every error not known to
	// lie in the document: a status alone cannot tell, since the servers report
	// a closed index and the shard limit as 400 too.
	held verdict = iota
	// applied items are done.
	applied
	// duplicate items are done too: they create a document that is already there.
	duplicate
	// refused items fail their message.
	refused
)

// judge returns the verdict on an item. The reply is nil if it had no error.
func judge(action string, r *reply) verdict {
	switch {
	case r == nil:
		return applied
	case action == "delete" && r.kind() == "index_not_found_exception":
		return applied
	case action == "create" && r.isVersionConflict():
		// The input repeats batches, also in a new process, so no memory of
		// what was sent could tell our own write from another. The ID decides.
		return duplicate
	case r.blamesDocument(action):
		return refused
	}
	return held
}

func (r *reply) isVersionConflict() bool { return r.kind() == "version_conflict_engine_exception" }

// blamesDocument reports whether an item's error is known to lie in that item.
func (r *reply) blamesDocument(action string) bool {
	switch r.kind() {
	case "mapper_parsing_exception", "document_parsing_exception", "strict_dynamic_mapping_exception":
		return !r.anyCause(isSetupFault)
	case "document_missing_exception":
		return true
	case "fail_processor_exception": // An ingest pipeline has turned the document down on purpose.
		return true
	case "illegal_argument_exception": // The shard limit has this name too, so only its cause can blame a document.
		return r.anyCause(func(c *cause) bool {
			termTooLong := c.Type == "max_bytes_length_exceeded_exception"
			ownScriptFailed := c.Type == "script_exception" && action == "update"
			return termTooLong || ownScriptFailed
		})
	}
	return false
}

// setupFaults are how the reasons start for faults that come as parsing errors,
// but lie in the index or the pipeline and so would fail the whole feed. The
// servers give them no names of their own.
var setupFaults = []string{
	"Limit of total fields",
	"Failed to parse mapping",                                // The template is broken.
	"data stream timestamp field [@timestamp] is missing",    // Elasticsearch
	"documents must contain a single-valued timestamp field", // OpenSearch
}

func isSetupFault(c *cause) bool {
	return slices.ContainsFunc(setupFaults, func(start string) bool { return strings.HasPrefix(c.Reason, start) })
}

// blamesContent reports whether a whole request was refused for what it held,
// so that a part of it may pass.
func (r *reply) blamesContent() bool {
	switch r.kind() {
	case "action_request_validation_exception": // An ID is missing, or is longer than 512 bytes.
		return true
	case "x_content_parse_exception": // The body of an update is malformed.
		return true
	}
	return r.status == http.StatusRequestEntityTooLarge
}

// lacksEndpoint reports whether a request was refused because nothing serves its path.
func (r *reply) lacksEndpoint() bool {
	switch r.status {
	case http.StatusMethodNotAllowed, http.StatusGone, http.StatusNotImplemented:
		return true
	case http.StatusNotFound:
		return r.cause == nil
	}
	return strings.Contains(r.other, "no handler found") // The servers say so with status 400.
}
