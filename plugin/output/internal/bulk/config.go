// Package bulk writes messages through the Bulk API, which Elasticsearch and
// OpenSearch have in common.
package bulk

import (
	"github.com/redpanda-data/benthos/v4/public/service"
)

const (
	fieldURLs            = "urls"
	fieldIndex           = "index"
	fieldAction          = "action"
	fieldID              = "id"
	fieldPipeline        = "pipeline"
	fieldRouting         = "routing"
	fieldRetryOnConflict = "retry_on_conflict"
	fieldTLS             = "tls"
	fieldBasicAuth       = "basic_auth"
	fieldEnabled         = "enabled"
	fieldUsername        = "username"
	fieldPassword        = "password"
	fieldMaxInFlight     = "max_in_flight"
	fieldBatching        = "batching"
)

// Spec returns the description and the fields that the outputs share.
func Spec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Services").
		Description("Each batch is one bulk request, and each message one JSON document. "+
			"A request that is too large for the server is split.\n\n"+
			"A message fails only for what is known to be wrong with that document, such as a value that does not fit the mapping. "+
			"Put this output in a `fallback` to keep such messages and go on; otherwise the input sends them again.\n\n"+
			"After any other error (no connection, a missing privilege, a closed or blocked index, the shard limit, an unknown error) "+
			"the output logs it and sends the documents again, at most five seconds apart, until they are taken. "+
			"That holds the stream back and never reaches a `fallback` output.").
		Fields(
			service.NewStringListField(fieldURLs).
				Description("The URLs of the nodes, which receive requests in turn. An item may hold several URLs, separated by commas.").
				Example([]string{"http://localhost:9200"}),
			service.NewInterpolatedStringField(fieldIndex).
				Description("The index or data stream to write to.").
				Example("bmp-${! @bmp_received_date }"),
			service.NewInterpolatedStringField(fieldAction).
				Description("One of `index` (store or replace), "+
					"`create` (store, unless the ID exists; the only action for a data stream), "+
					"`update` (change an existing document), `upsert` (merge into a document, or store it), "+
					"`delete` (remove, if it exists) and `delete_by_query`. "+
					"For `update`, a message with a `doc` or `script` key is the body of the update; any other is the partial document. "+
					"For `delete_by_query`, the message has a `query` key, and `id`, `routing` and `pipeline` play no part. "+
					"It deletes what matches once the messages before it in the batch are written, and before those after it are.").
				Example("index").
				LintRule(`root = if this.type() == "string" && !this.contains("${") &&
  !["index", "create", "update", "upsert", "delete", "delete_by_query"].contains(this) {
  "action %q is not one of index, create, update, upsert, delete and delete_by_query".format(this)
}`),
			service.NewInterpolatedStringField(fieldID).
				Description("The document's ID. If it is empty the server makes one up, and a message that is sent again is stored twice.").
				Example("${! this.session }-${! this.seq }-${! this.part }"),
			service.NewInterpolatedStringField(fieldPipeline).
				Description("The ingest pipeline to pass documents through. Set it to have the server change them before it stores them.").
				Default("").Advanced(),
			service.NewInterpolatedStringField(fieldRouting).
				Description("The key that picks a document's shard, in place of its ID. Set it to keep related documents in one shard.").
				Default("").Advanced(),
			service.NewIntField(fieldRetryOnConflict).
				Description("How often the server repeats an `update` or `upsert` that collides with another write, "+
					"before the output has to send it again. Raise it if several writers change the same documents.").
				Default(0).Advanced(),
			service.NewTLSToggledField(fieldTLS),
			service.NewOutputMaxInFlightField(),
			service.NewObjectField(fieldBasicAuth,
				service.NewBoolField(fieldEnabled).Description("Whether to send these credentials.").Default(false),
				service.NewStringField(fieldUsername).Description("The user's name.").Default(""),
				service.NewStringField(fieldPassword).Description("The user's password.").Default("").Secret(),
			).Description("The credentials for a server that requires HTTP basic authentication.").Advanced(),
			service.NewBatchPolicyField(fieldBatching),
		)
}
