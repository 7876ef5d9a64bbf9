// This module puts numbers, times and the API's names into words.

export const viewNames = {
	adj_rib_in_pre: 'in pre',
	adj_rib_in_post: 'in post',
	loc_rib: 'Loc-RIB',
	adj_rib_out_pre: 'out pre',
	adj_rib_out_post: 'out post',
};

export const viewDescriptions = {
	adj_rib_in_pre: 'Received, before policy',
	adj_rib_in_post: 'Received, after policy',
	loc_rib: 'Selected (Loc-RIB)',
	adj_rib_out_pre: 'Sent, before policy',
	adj_rib_out_post: 'Sent, after policy',
};

// compareLabels puts edge2 before edge10.
export const compareLabels = new Intl.Collator('en', {numeric: true}).compare;

const numberFormat = new Intl.NumberFormat('en');

/** @param {API.Counter} value */
export function number(value) {
	return numberFormat.format(value);
}

/**
 * @param {number} count
 * @param {string} noun
 * @param {string} plural
 */
export function counted(count, noun, plural = `${noun}s`) {
	return `${number(count)} ${count === 1 ? noun : plural}`;
}

/** @param {string} name */
export function words(name) {
	return name.replaceAll('_', ' ');
}

// These words of the API's names are spelled as their RFCs spell them.
const properWords = new Map(`AC AIGP ARP AS ASPA BGP BIDIR BMP DF DSCP ENLP ESI EVI EVPN FEC FlowSpec GRE ICMP ID IDs IGMP IGP IP IPv4
	IPv6 L1 L2 L2TPv3 L2VPN L3 LS LSP MAC MED MLD mLDP MP2MP MPLS MSDs MTU MVPN ND NLRI NVGRE OSPF OSPFv2 OSPFv3 OTC P2MP PE PEN PIM PMSI RD
	RPKI RSVP RT RTC SID SIDs SM SR SRGB SRLB SRLGs SRv6 SSM TCP TE TLVs TTL UDP VE VNI VNIs VPLS VPN VXLAN Ethernet`
	.split(/\s+/).map(word => [word.toLowerCase(), word]));

// These parts of names take more than a change of case.
const properPhrases = new Map(Object.entries({
	asn: 'AS', asns: 'ASes', ad: 'A-D', isis: 'IS-IS', mac_ip: 'MAC/IP', i_pmsi: 'I-PMSI', s_pmsi: 'S-PMSI', e_tree: 'E-Tree',
	bgp_ls: 'BGP-LS', rsvp_te: 'RSVP-TE', arp_nd: 'ARP/ND', intra_as: 'intra-AS', inter_as: 'inter-AS', dont: 'don’t',
	link_state: 'BGP-LS', ext: 'extended', encap: 'encapsulation', attr_set: 'ATTR_SET', rpki_status: 'RPKI', aspa_status: 'ASPA',
}));

const namePart = new RegExp(`(?:${[...properPhrases.keys()].join('|')}|[^_]+)(?=_|$)`, 'g');

/**
 * keyLabel puts a key of a record into words, or a name that is spelled like one, such as that of a family.
 * @param {string} key
 */
export function keyLabel(key) {
	return (key.match(namePart) ?? []).map(part => properPhrases.get(part) ?? properWords.get(part) ?? part).join(' ');
}

/** @param {number} seconds */
export function duration(seconds) {
	const whole = Math.max(Math.floor(seconds), 0);
	const minutes = Math.floor(whole / 60);
	const hours = Math.floor(minutes / 60);
	if (hours >= 24) {
		return `${Math.floor(hours / 24)}d ${hours % 24}h`;
	}
	if (hours > 0) {
		return `${hours}h ${minutes % 60}m`;
	}
	return minutes > 0 ? `${minutes}m ${whole % 60}s` : `${whole}s`;
}

/** @param {API.Time | number} time */
export function timeOfDay(time) {
	return new Date(time).toISOString().slice(11, 19);
}

/**
 * preciseTimeOfDay has the milliseconds too, which tell the changes of a burst apart.
 * @param {API.Time} time
 */
export function preciseTimeOfDay(time) {
	return new Date(time).toISOString().slice(11, 23);
}

/** @param {API.Time | number} time */
export function dateAndTime(time) {
	return `${new Date(time).toISOString().slice(0, 10)} ${timeOfDay(time)} UTC`;
}

/**
 * plain puts any value of a record on one line.
 * @param {unknown} value
 * @returns {string}
 */
export function plain(value) {
	if (Array.isArray(value)) {
		return value.map(plain).join(typeof value[0] === 'object' ? '; ' : ' ');
	}
	if (typeof value === 'object' && value !== null) {
		return Object.entries(value).map(([key, inner]) => `${words(key)} ${plain(inner)}`).join(', ');
	}
	if (typeof value === 'boolean') {
		return value ? 'yes' : 'no';
	}
	return String(value);
}
