// These are the answers of the looking glass's API, as far as the page reads them.
// The server describes all of their keys in api/v1/openapi.json.

declare namespace API {
	/** A parameter that is undefined or empty is left out of the request. */
	type Params = Record<string, string | number | boolean | undefined>;

	/** A time is in the form of RFC 3339. */
	type Time = string;

	/** A counter is text if it is too large for a number. */
	type Counter = number | `${number}`;

	type RIB = 'adj_rib_in_pre' | 'adj_rib_in_post' | 'loc_rib' | 'adj_rib_out_pre' | 'adj_rib_out_post';

	/** Tags have names and values that the user chose. */
	type Tags = Record<string, string>;

	/** Answers has the answer of each path. */
	interface Answers {
		status: Status;
		routers: {routers: Router[]; time?: Time; incomplete?: Gap[]};
		peers: {peers: Peer[]; next?: string; time?: Time; incomplete?: Gap[]};
		routes: RoutePage;
		history: HistoryPage;
		diff: DiffPage;
		roas: {roas: ROA[] | null};
		churn: Churn;
		tail: TailPage;
	}

	interface Refusal {
		error?: string;
		parameter?: string;
	}

	interface Status {
		live: boolean;
		time: Time;
		has_past: boolean;
		past_since?: Time;
		bmp_addresses?: string[];
		keeps_all?: boolean;
		behind: boolean;
		behind_seconds: number;
		limits: {page_size: number; query_seconds: number; past_seconds: number};
		rpki?: RPKIStatus;
		tag_names?: string[];
		attribute_keys?: string[];
		incomplete?: Gap[];
	}

	interface RPKIStatus {
		has_data: boolean;
		roas: number;
		aspas: number;
		updated_at?: Time;
		source?: string;
	}

	interface Gap {
		reason: string;
	}

	interface ROA {
		prefix: string;
		max_length: number;
		asn: number;
	}

	interface Churn {
		since?: Time;
		until?: Time;
		rate: Rate;
		prefixes: FlappingPrefix[] | null;
		peers: Peer[] | null;
		senders?: Sender[];
		approximate?: boolean;
	}

	interface Sender extends OfPeer {
		announcements: number;
		withdrawals: number;
	}

	interface Rate {
		start: Time;
		step_seconds: number;
		announcements: number[];
		withdrawals: number[];
	}

	interface FlappingPrefix extends Destination {
		table?: string;
		changes: number;
		last: Time;
	}

	interface RouterName {
		address?: string;
		name?: string;
	}

	interface Router {
		router: RouterName;
		description?: string;
		state: string;
		since: Time;
		reason?: string;
		peers_up: number;
		peers_down: number;
		routes: number;
		tags?: Tags;
	}

	interface PeerName {
		type: string;
		address: string;
		asn: number;
		bgp_id?: string;
		distinguisher?: string;
	}

	/** OfPeer is what a route has in common with an entry of the list of peers. */
	interface OfPeer {
		router: RouterName;
		peer: PeerName;
		table?: string;
	}

	interface Peer extends OfPeer {
		description?: string;
		state: string;
		since: Time;
		timestamp?: Time;
		reason?: string;
		changes: number;
		views: View[];
		peer_up?: PeerUp;
		peer_down?: PeerDown;
		stats?: Statistic[];
		tags?: Tags;
	}

	interface View {
		rib: RIB;
		state: string;
		routes: number;
		reported_routes?: Counter;
		rpki_invalid?: number;
		aspa_invalid?: number;
		families: {family: string; routes: number}[];
	}

	interface PeerUp {
		local_address?: string;
		local_port?: number;
		remote_port?: number;
		admin_labels?: string[];
		messages?: string[];
		sent_open?: Open;
		received_open?: Open;
		negotiated?: {hold_time?: number; families?: string[]; add_path?: AddPath[]};
	}

	interface Open {
		asn?: number;
		bgp_id?: string;
		hostname?: string;
		hold_time?: number;
		families?: string[];
		add_path?: AddPath[];
		capabilities?: Capability[];
	}

	interface AddPath {
		family: string;
		receive?: boolean;
		send?: boolean;
	}

	interface Capability {
		code: number;
		name?: string;
	}

	interface PeerDown {
		reason?: string;
		reason_code?: number;
		notification?: Notification;
		fsm_event?: number;
		messages?: string[];
	}

	interface Notification {
		code: number;
		code_name?: string;
		subcode?: number;
		subcode_name?: string;
		message?: string;
		data?: string;
		cause?: Notification;
	}

	interface Statistic {
		type: number;
		name?: string;
		family?: string;
		pen?: number;
		value?: Counter;
		data?: string;
	}

	interface RoutePage {
		routes: Route[];
		next?: string;
		partial?: boolean;
		search?: Search;
		time?: Time;
		incomplete?: Gap[];
	}

	interface HistoryPage {
		search?: Search;
		records: (Route | Outage)[];
		next?: string;
		since: Time;
		until: Time;
		incomplete?: Gap[];
	}

	interface Outage {
		type: 'gap';
		router?: RouterName;
		reason: 'no_route' | 'no_session';
		from: Time;
		until: Time;
	}

	interface DiffPage {
		search?: Search;
		records: Route[];
		next?: string;
		partial?: boolean;
		from: Time;
		to: Time;
		old?: string;
		new?: string;
		incomplete?: Gap[];
	}

	interface Search {
		key: string;
		value: string;
		others?: {key: string; value: string; q: string}[];
	}

	type NLRIKey = 'evpn' | 'flowspec' | 'link_state' | 'sr_policy' | 'vpls' | 'rtc' | 'mvpn' | 'nlri';

	/** An NLRI is text, in hex, if its family is not decoded. */
	type NLRI = string | Record<string, unknown>;

	/** A destination has a prefix or one NLRI. */
	interface Destination extends Partial<Record<NLRIKey, NLRI>> {
		family: string;
		prefix?: string;
		rd?: string;
	}

	interface Segment {
		type: string;
		asns?: number[];
	}

	/** Attributes is what a route has in common with its previous version. */
	interface Attributes {
		peer?: {asn: number};
		as_path?: number[];
		as_path_segments?: Segment[];
		origin_asn?: number;
		origin?: string;
		next_hop?: string;
		next_hop_link_local?: string;
		local_pref?: number;
		med?: number;
		communities?: string[];
		large_communities?: string[];
		ext_communities?: string[];
		labels?: number[];
		atomic_aggregate?: boolean;
		aggregator?: {asn: number; address: string};
		originator_id?: string;
		cluster_list?: string[];
		aigp?: Counter;
		otc?: number;
		srv6_sid?: string;
		unknown_attributes?: {flags: number; type: number; value?: string}[];
		path_status?: string[];
		path_status_reason?: string;
		rpki_status?: string;
		rpki_reason?: string;
		aspa_status?: string;
		stale?: boolean;
	}

	interface Route extends OfPeer, Destination, Omit<Attributes, 'peer'> {
		type: 'route';
		received_at?: Time;
		changed_at?: Time;
		action: string;
		rib: RIB;
		path_id?: number;
		route_id?: string;
		twin?: Route;
		possible_twins?: Route[];
		change?: string;
		cause?: string;
		previous?: Attributes;
		tags?: Tags;
	}

	/** A notice is a record of one of the other types that the live view asks for. */
	interface Notice {
		type: 'initiation' | 'peer_up' | 'peer_down' | 'session_end' | 'error';
		received_at?: Time;
		router: RouterName;
		peer?: PeerName;
		table?: string;
		sys_descr?: string;
		reason?: string;
		error?: string;
		notification?: Notification;
		tags?: Tags;
		action?: undefined;
		change?: undefined;
		cause?: undefined;
	}

	type LiveRecord = Route | Notice;

	/** Missed stands in the place of the records for which a tail had no room. */
	interface Missed {
		type: 'missed';
		records: number;
		from: Time;
		until: Time;
	}

	interface TailPage {
		records: (LiveRecord | Missed)[];
		next: string;
		search?: Search;
	}
}
