package conformance

import "slices"

// Level says how strongly a document asks for something.
type Level string

// A plain statement of format counts as a MUST, and a RECOMMENDED as a SHOULD.
const (
	Must   Level = "must"
	Should Level = "should"
)

// Rule is one thing that the documents ask of a sender.
type Rule struct {
	Name        string
	Level       Level
	Requirement string
	// Citations has the drafts before the RFCs, which they amend.
	Citations []Citation
}

// Rules has the rows of the table below, in their order. The reference page is made from it.
var Rules []*Rule

func rule(name string, level Level, requirement string, citations ...[]Citation) *Rule {
	r := &Rule{name, level, requirement, slices.Concat(citations...)}
	Rules = append(Rules, r)
	return r
}

// This is the table of all rules.
var (
	// The session
	framing = rule("framing", Must,
		"Each message starts where the one before ends, with version 3 or 4 and a length that covers its header.", in("4.1", rfc7854))
	version = rule("version", Must,
		"All messages of a session have the version of its dialect.", inDrafts("3"), in("4.1", draft00, rfc7854))
	assignedCode = rule("assigned_code", Should,
		"Message types, peer types, reasons and mirroring codes are assigned or experimental, and no TLV or statistic has type 65535.",
		in("10", rfc7854))
	initiationFirst = rule("initiation_first", Must,
		"A session starts with an Initiation.", in("4.3", rfc7854))
	peerUpFirst = rule("peer_up_first", Must,
		"A peer's routes come after its Peer Up, and only withdrawals come after its Peer Down.", in("3.3", rfc7854))
	endOfRIB = rule("end_of_rib", Should,
		"A peer's first routes are followed by an End-of-RIB. This is judged at a Termination, for the peers that are still up. "+
			"It is a MUST only after a complete initial dump, which bytes cannot show.",
		in("3.3", rfc7854))
	terminationLast = rule("termination_last", Must,
		"Nothing follows a Termination.", in("4.5", rfc7854))
	terminationSent = rule("termination_sent", Should,
		"A router sends a Termination before it closes the connection. Only a packet capture shows this.", in("4.5", rfc7854))

	// The Per-Peer Header
	peerHeader = rule("peer_header", Must,
		"A message about a peer has a whole Per-Peer Header.", in("4.2", rfc7854))
	reservedFlags = rule("reserved_flags", Must,
		"The peer flags that have no meaning are clear.", in("4", rfc8671))
	globalDistinguisher = rule("global_distinguisher", Must,
		"A peer of the global instance has a distinguisher of zero.", in("4.2", rfc7854))
	peerAddress = rule("peer_address", Must,
		"The V flag is clear for an IPv4 peer, whose address follows 12 zero bytes, and set for an IPv6 peer.", in("4.2", rfc7854))
	microseconds = rule("microseconds", Must,
		"The microseconds of a timestamp are less than a second.", in("4.2", rfc7854))
	peerTimestamp = rule("peer_timestamp", Must,
		"The timestamp of the Per-Peer Header is not zero.", in("6", draft19), in("9", draft21))
	statsOFlag = rule("stats_o_flag", Must,
		"A Stats Report has the O flag clear.", in("6.2", rfc8671))
	peerStateOFlag = rule("peer_state_o_flag", Should,
		"A Peer Up or Peer Down has the O flag clear.", in("6", rfc8671))
	multiPeerFormat = rule("multi_peer_format", Must,
		"A Multi-Peer message stands for a type of message that has a peer, and its lengths add up to whole entries.", in("5", multiPeer))

	// The messages without routes
	initiationNames = rule("initiation_names", Must,
		"An Initiation has a sysDescr and a sysName.", in("4.3", rfc7854))
	informationText = rule("information_text", Must,
		"A sysDescr or sysName is ASCII, and a free-form string is UTF-8.", in("4.4", rfc7854))
	adminLabel = rule("admin_label", Must,
		"An Admin Label is UTF-8.", in("6.3.1", rfc8671))
	terminationFormat = rule("termination_format", Must,
		"A Termination has a Reason of two bytes, and its strings are UTF-8.", in("4.5", rfc7854))
	peerUpFormat = rule("peer_up_format", Must,
		"A Peer Up has a local address of the peer's IP version, two ports and two whole OPENs.", in("4.10", rfc7854))
	ownPeerPorts = rule("own_peer_ports", Must,
		"A router that reports itself as a peer gives both ports as zero.", in("8.2", rfc7854))
	ownRoutesLFlag = rule("own_routes_l_flag", Must,
		"The routes of a router that reports itself as a peer have the L flag.", in("4.2", rfc7854))
	peerDownFormat = rule("peer_down_format", Must,
		"A Peer Down has a reason, and the NOTIFICATION or event code that this calls for. In version 3, only reason 6 has TLVs.",
		inDrafts("5.3"), in("4.3", draft00), in("4.9", rfc7854))
	statsFormat = rule("stats_format", Must,
		"A Stats Report has a count, and that many statistics.", in("4.8", rfc7854))
	statsNotEmpty = rule("stats_not_empty", Must,
		"A Stats Report has at least one statistic.", in("4.8", rfc7854))
	statLength = rule("stat_length", Must,
		"Statistics 0 to 13 have the size of their counter or gauge.", in("4.8", rfc7854))
	adjRIBOutStatLength = rule("adj_rib_out_stat_length", Must,
		"Statistics 14 to 17 have the size of their gauge.", in("6.2", rfc8671))
	statsTLV = rule("stats_tlv", Must,
		"A Stats Report starts with a Stats TLV, which holds the count and the statistics.", in("5.4", draft20, draft21))
	mirroringFormat = rule("mirroring_format", Must,
		"A mirrored message is the last TLV, and a whole BGP message unless it is marked as errored. "+
			"That mark needs a message, and each Information TLV has two bytes.", in("4.7", rfc7854))
	mirroringNotEmpty = rule("mirroring_not_empty", Should,
		"A Route Mirroring message has at least one TLV.", in("4.7", rfc7854))

	// Routes
	update = rule("update", Must,
		"A Route Monitoring message has one UPDATE that can be decoded. In version 3 nothing follows that.",
		inDrafts("5.2"), in("4.2", draft00), in("4.6", rfc7854))
	asWidth = rule("as_width", Must,
		"The AS numbers of AS_PATH are as wide as the A flag or a TLV says.", in("4.2", rfc7854))
	as4Attributes = rule("as4_attributes", Should,
		"A path that the router has widened to 4-byte numbers comes without AS4_PATH and AS4_AGGREGATOR.", in("4.2", rfc7854))
	pathIDs = rule("path_ids", Must,
		"Routes have path IDs just where the message's TLVs say so or, without those, the OPENs.", inDrafts("5.2.3"), in("4.2", draft00))
	adjRIBOutAttributes = rule("adj_rib_out_attributes", Must,
		"An announcement in an Adj-RIB-Out has the mandatory attributes. Before policy they may be zero or empty.", in("5", rfc8671))

	// The Loc-RIB
	locRIBFlags = rule("loc_rib_flags", Must,
		"A Loc-RIB has no flag but F, and X where that exists.", in("4.2", rfc9069))
	localRoutes = rule("local_routes", Must,
		"A router that reports a Loc-RIB sends its own routes there, and not as those of a peer.", in("4.2", rfc9069))
	locRIBHeader = rule("loc_rib_header", Must,
		"A Loc-RIB has a peer address of zero, and the router's AS number and BGP ID.", in("5.1", rfc9069))
	locRIBPeerUp = rule("loc_rib_peer_up", Must,
		"The Peer Up of a Loc-RIB has zero for the local address and the ports, and the same OPEN twice.", in("5.2", rfc9069))
	locRIBCapabilities = rule("loc_rib_capabilities", Must,
		"The OPEN of a Loc-RIB has the capabilities for 4-byte AS numbers and for each family of its routes, "+
			"and ADD-PATH just where they have path IDs.", in("5.2", rfc9069))
	peerTableName = rule("peer_table_name", Must,
		"A table name in a Peer Up or Peer Down is 1 to 255 bytes of UTF-8.", in("5.2.1", rfc9069))
	locRIBGlobalName = rule("loc_rib_global_name", Must,
		"If the unfiltered Loc-RIB with a distinguisher of zero has names, one of them is `global`.", in("5.2.1", rfc9069))
	locRIBPeerDown = rule("loc_rib_peer_down", Must,
		"The Peer Down of a Loc-RIB has reason 6, and a table name if the Peer Up had one.", in("5.3", rfc9069))
	locRIBASWidth = rule("loc_rib_as_width", Must,
		"The routes of a Loc-RIB have 4-byte AS numbers.", in("5.4.1", rfc9069))
	locRIBMirroring = rule("loc_rib_mirroring", Should,
		"A Loc-RIB has no Route Mirroring messages.", in("5.5", rfc9069))
	locRIBFilterChange = rule("loc_rib_filter_change", Must,
		"The routes of a Loc-RIB have the F flag of its Peer Up, since a change needs a Peer Down and a new Peer Up.", in("6.1.3", rfc9069))

	// TLVs
	tlvLength = rule("tlv_length", Must,
		"The TLVs fill their message exactly. From draft-16 on, those of Route Monitoring have an index, which their length leaves out.",
		inDrafts("4"), in("3", draft00), in("4.4", rfc7854))
	enterpriseNumber = rule("enterprise_number", Must,
		"A TLV or statistic with the E bit starts with an enterprise number. The experimental types are no exception.",
		in("4.2", draft19, draft20, draft21))
	tlvOrder = rule("tlv_order", Should,
		"TLVs are sorted by type, and in draft-16 then by index.", in("4", draft16), in("9", draft19), in("8", draft20))
	tlvIndex = rule("tlv_index", Must,
		"An index is zero, or names a route of the UPDATE or a group of the message.",
		in("4", draft16), in("4.3", draft19, draft20, draft21))
	bgpMessageTLV = rule("bgp_message_tlv", Must,
		"A Route Monitoring message has one BGP Message TLV, with index 0, which holds the UPDATE and nothing else.", inDrafts("5.2"))
	groupBit = rule("group_g_bit", Must,
		"The index of a group has the G bit.", inDrafts("5.2.1"))
	groupUnique = rule("group_unique", Must,
		"No two groups of a message have the same index.", inDrafts("5.2.1"))
	groupSize = rule("group_size", Must,
		"A group has two or more members, of two bytes each.", inDrafts("5.2.1"))
	groupMember = rule("group_member", Must,
		"Each member of a group is a route of the UPDATE, and so is neither zero nor a group.", inDrafts("5.2.1"))
	groupSorted = rule("group_sorted", Should,
		"The members of a group are sorted.", inDrafts("5.2.1"))
	groupFirst = rule("group_first", Should,
		"Groups come before the other TLVs.", inDrafts("5.2.1"))
	tableName = rule("table_name", Must,
		"A table name in Route Monitoring is 1 to 255 bytes of UTF-8.", inDrafts("5.2.2"))
	statelessFormat = rule("stateless_format", Must,
		"A Stateless Parsing TLV has index 0, and holds exactly one capability.", inDrafts("5.2.3"))
	statelessFirst = rule("stateless_first", Should,
		"Stateless Parsing TLVs come before the BGP Message TLV.", inDrafts("5.2.3"))
	boolean = rule("boolean", Must,
		"The TLVs for 4-byte AS numbers, ADD-PATH and multiple labels hold one byte, which is 0 or 1.", in("4.2", draft00))
	timestampLength = rule("timestamp_length", Must,
		"A Timestamp TLV has 9 bytes. In draft-21 it may have 5.", in("5.6.1", draft20, draft21))
	timestampZero = rule("timestamp_zero", Must,
		"A Timestamp TLV is left out, and not zero, if the time is unknown.", in("5.6.1", draft20, draft21))
	timestampKind = rule("timestamp_kind", Should,
		"A Timestamp TLV is of a kind that the draft has.", in("5.6.1.1", draft20), in("10.5", draft21))
	timestampScope = rule("timestamp_scope", Must,
		"A trigger or export time comes once in a message, with index 0. "+
			"The time of a RIB comes only with routes, and has index 0 in place of a group of them all.", in("5.6.1.1", draft21))
	sequenceLength = rule("sequence_length", Must,
		"A Sequence TLV has 8 bytes.", in("5.6.2", draft20, draft21))
	sequenceScope = rule("sequence_scope", Must,
		"A Sequence TLV comes once in a message, with index 0.", in("5.6.2", draft21))
	sequenceOrder = rule("sequence_order", Must,
		"Sequence numbers count a session's messages from 0. A message without one may be counted or not, "+
			"and so may each entry of a Multi-Peer message.", in("5.6.2", draft20, draft21))
	extendedFlagsFormat = rule("extended_flags_format", Must,
		"An Extended Flags TLV has index 0 and at least one byte.", in("5.6.3", draft20, draft21))
	extendedFlagsOnce = rule("extended_flags_once", Must,
		"An Extended Flags TLV comes once in a message.", in("5.6.3", draft21))
	xFlag = rule("x_flag", Must,
		"The Per-Peer Header has the X flag if and only if the message has an Extended Flags TLV.", in("5.6.3", draft20, draft21))
	extendedFlagsBits = rule("extended_flags_bits", Must,
		"The first byte of an Extended Flags TLV has the X flag set, and the reserved bits clear.", in("5.6.3", draft21))
	extendedFlagsAgree = rule("extended_flags_agree", Must,
		"The Per-Peer Header has the same V, L, A and O flags as the Extended Flags TLV.", in("5.6.3", draft20, draft21))
)

// UnseenRule is something that the documents ask of a sender, and that the bytes of a session cannot show.
type UnseenRule struct {
	Requirement string
	Citations   []Citation
}

func unseen(requirement string, citations ...[]Citation) UnseenRule {
	return UnseenRule{requirement, slices.Concat(citations...)}
}

// UnseenRules is for the reference page.
var UnseenRules = []UnseenRule{
	unseen("Retries back off, and the number and rate of connections are limited.",
		in("6", draft16, draft20, draft21), in("7", draft19), in("3.2", rfc7854)),
	unseen("Every monitored peer and every route is reported.", in("3.3", rfc7854), in("6.1.1", rfc9069)),
	unseen("Names, AS numbers, BGP IDs, distinguishers, capabilities and times are the true ones, and strings keep their order.",
		inDrafts("5.2"), in("4", rfc7854), in("5", rfc9069)),
	unseen("The L, O and F flags say which view a route is from, and a route is withdrawn from each view that had it.",
		in("5", rfc7854, rfc8671), in("6.1", rfc8671), in("4.2", rfc9069)),
	unseen("The post-policy Adj-RIB-Out is what the peer was sent.", in("5.1", rfc8671)),
	unseen("A change of filters or names takes the peer down and up again, and each filtered view has a name.",
		in("7.2", rfc8671), in("6.1", rfc9069)),
	unseen("Changes of a Loc-RIB are compressed and throttled.", in("5.4.2", rfc9069)),
	unseen("Mirroring is used sparingly, has a bounded buffer, and reports what it loses.", in("6", rfc7854)),
	unseen("The instances of one router have different Initiations, and its own routes have the address of its BMP session.",
		in("8", rfc7854)),
	unseen("Stations are configured by hand, and trusted.", in("11", rfc7854), in("8", rfc8671), in("7", rfc9069)),
	unseen("A timestamp is the most exact that the router has.", in("6", draft19)),
	unseen("A TLV without the E bit has a type from IANA. Other documents assign more, so an unknown type is no finding.",
		in("4.1", draft19, draft20, draft21)),
}
