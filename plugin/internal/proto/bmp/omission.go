package bmp

// Omission is a kind of thing that cannot be written in some dialect, or in any.
type Omission uint8

// The omissions. Those that depend on the dialect come first.
const (
	OmittedTableName Omission = iota
	OmittedPathMarking
	OmittedStatusBits
	OmittedStatelessParsing
	OmittedSequence
	OmittedTimestamp
	OmittedExtendedFlags
	OmittedEnterpriseTLV
	OmittedOtherTLV
	OmittedStatistic
	OmittedTrailingBytes
	OmittedWildcard
	OmittedUndecodable
	OmittedAttributes
	OmittedRoute

	// OmissionCount is the number of kinds.
	OmissionCount = int(iota)
)

var omissions = [OmissionCount]struct{ name, words string }{
	OmittedTableName:        {"table_name", "table names"},
	OmittedPathMarking:      {"path_marking", "Path Marking TLVs"},
	OmittedStatusBits:       {"path_status_bits", "bits of a path status"},
	OmittedStatelessParsing: {"stateless_parsing", "TLVs for stateless parsing, so a Peer Up says how to read the routes"},
	OmittedSequence:         {"sequence", "Sequence Number TLVs"},
	OmittedTimestamp:        {"timestamp", "Timestamp TLVs"},
	OmittedExtendedFlags:    {"extended_flags", "Extended Flags TLVs, whose first byte the header keeps"},
	OmittedEnterpriseTLV:    {"enterprise_tlv", "enterprise TLVs"},
	OmittedOtherTLV:         {"other_tlv", "unknown or malformed TLVs"},
	OmittedStatistic:        {"statistic", "enterprise or experimental statistics"},
	OmittedTrailingBytes:    {"trailing_bytes", "stray bytes at the end of a message"},
	OmittedWildcard:         {"wildcard", "Multi-Peer wildcards that match no peer"},
	OmittedUndecodable:      {"undecodable", "messages that could not be decoded"},
	OmittedAttributes:       {"attributes", "rare attributes that were stored without their bytes"},
	OmittedRoute:            {"route", "routes that were stored without their bytes, or are too long for an UPDATE"},
}

// Name returns the omission's name in metrics.
func (o Omission) Name() string { return omissions[o].name }

// DependsOnDialect reports false for what no dialect has a place for.
func (o Omission) DependsOnDialect() bool { return o < OmittedTrailingBytes }

// String says in the plural what is left out.
func (o Omission) String() string { return omissions[o].words }

// omissionOf returns what is lost with a TLV. It reports false for a Group TLV, which says nothing by itself.
func omissionOf(t *TLV) (_ Omission, isLoss bool) {
	switch t.meaning {
	case MeaningGroup:
		return 0, false
	case MeaningTableName:
		return OmittedTableName, true
	case MeaningPathMarking:
		return OmittedPathMarking, true
	case MeaningStatelessParsing, MeaningAS4, MeaningAddPath, MeaningMultipleLabels:
		return OmittedStatelessParsing, true
	case MeaningSequence:
		return OmittedSequence, true
	case MeaningTimestamp:
		return OmittedTimestamp, true
	case MeaningExtendedFlags:
		return OmittedExtendedFlags, true
	default:
	}
	switch {
	case t.PEN.Present:
		return OmittedEnterpriseTLV, true
	case t.used && t.Type == TLVTableName:
		return OmittedTableName, true
	default:
		return OmittedOtherTLV, true
	}
}
