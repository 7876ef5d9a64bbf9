// This module shows the parts of a route: where it leads, its path, and the verdicts on it.

import {html, separated} from './dom.js';
import {plain, words} from './format.js';
import {href} from './links.js';
import {badge, link, mono, muted} from './widgets.js';

// A route without a prefix has one of these keys.
export const nlriKeys = ['evpn', 'flowspec', 'link_state', 'sr_policy', 'vpls', 'rtc', 'mvpn', 'nlri'];

// These fields repeat others, or are no part of a route's identity.
const minorNLRIFields = ['key', 'route_type', 'type', 'labels', 'label_fields', 'vnis', 'tlvs'];

function nlriOf(route) {
	return route[nlriKeys.find(key => key in route)];
}

function nlriText(nlri) {
	if (typeof nlri !== 'object') {
		return nlri;
	}
	const isZeroESI = (key, value) => key === 'esi' && /^[0:]+$/.test(value);
	const fields = Object.entries(nlri).filter(([key, value]) => !minorNLRIFields.includes(key) && !isZeroESI(key, value));
	return fields.map(([key, value]) => key.endsWith('_name') ? words(value) : `${words(key)} ${plain(value)}`).join(' · ');
}

// destinationKey is the same for all paths to one destination.
export function destinationKey(route) {
	const nlri = nlriOf(route);
	return JSON.stringify([route.family, route.rd, route.prefix, nlri?.key ?? nlri]);
}

export function destination(route) {
	const family = !/^ipv[46]_unicast$/.test(route.family) && badge(words(route.family));
	if (!route.prefix) {
		return separated([family, mono(nlriText(nlriOf(route)))]);
	}
	const prefix = link(href('routes', {q: route.prefix, match: 'exact', rds: route.rd}), mono(route.prefix));
	return separated([prefix, route.rd && muted(`RD ${route.rd}`), family]);
}

export function searchLink(text, label = text) {
	return html('a', {class: 'mono', href: href('routes', {q: text})}, label);
}

export function segmentsOf(route) {
	return route.as_path_segments ?? [{type: 'sequence', asns: route.as_path ?? []}];
}

// collapsePrepends returns each AS number with how often it occurs in a row.
export function collapsePrepends(asns) {
	const runs = [];
	for (const asn of asns) {
		if (runs.at(-1)?.asn === asn) {
			runs.at(-1).count++;
		} else {
			runs.push({asn, count: 1});
		}
	}
	return runs;
}

const segmentBrackets = {set: '{}', confed_sequence: '()', confed_set: '[]'};

function hop({asn, count}) {
	const prepends = count > 1 && html('span', {class: 'muted', title: `${count} times in a row`}, `×${count}`);
	return html('span', {class: 'hop'}, searchLink(`AS${asn}`, asn), prepends);
}

export function asPath(route) {
	if (!route.as_path?.length) {
		return muted('empty path');
	}
	const segments = segmentsOf(route).map(segment => {
		const [open, close] = segmentBrackets[segment.type] ?? '';
		return [open, separated(collapsePrepends(segment.asns ?? []).map(hop)), close];
	});
	return mono(separated(segments));
}

const pathStatusTones = {
	best: 'good', primary: 'good', backup: 'info', best_external: 'info',
	invalid: 'bad', invalid_rov: 'bad', stale: 'warn', suppressed: 'warn', filtered_inbound: 'warn', filtered_outbound: 'warn',
};

const verdictTones = {valid: 'good', invalid: 'bad'};

const rpkiReasons = {asn: 'wrong origin', length: 'too specific'};

export function rpkiBadge(route) {
	if (!route.rpki_status) {
		return undefined;
	}
	const reason = route.rpki_reason ? `: ${rpkiReasons[route.rpki_reason] ?? route.rpki_reason}` : '';
	return badge(`RPKI ${words(route.rpki_status)}${reason}`, verdictTones[route.rpki_status]);
}

export function statusBadges(route) {
	const reason = route.path_status_reason && words(route.path_status_reason);
	const marks = (route.path_status ?? []).map(mark => badge(words(mark), pathStatusTones[mark], reason));
	return separated([
		...marks,
		route.stale && badge('stale', 'warn', 'The route is from a BMP session that has ended, and has not been sent again.'),
		rpkiBadge(route),
		route.aspa_status && badge(`ASPA ${route.aspa_status}`, verdictTones[route.aspa_status]),
	]);
}
