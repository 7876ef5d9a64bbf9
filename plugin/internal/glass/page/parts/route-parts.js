// This module shows the parts of a route: where it leads, its path, and the verdicts on it.

import {html, separated} from '../base/dom.js';
import {keyLabel, words} from '../base/format.js';
import {href, lookupOf} from '../base/links.js';
import {badge, link, mono, muted} from '../base/widgets.js';
import {fieldsInALine} from './attribute-values.js';

/**
 * A route without a prefix has one of these keys.
 * @type {API.NLRIKey[]}
 */
const nlriKeys = ['evpn', 'flowspec', 'link_state', 'sr_policy', 'vpls', 'rtc', 'mvpn', 'nlri'];

/** @param {API.Destination} route */
function nlriOf(route) {
	const found = nlriKeys.find(key => key in route);
	return found && route[found];
}

/**
 * destinationKey is the same for all paths to one destination.
 * @param {API.Destination} route
 */
export function destinationKey(route) {
	const nlri = nlriOf(route);
	const identity = typeof nlri === 'object' ? nlri.key ?? nlri : nlri;
	return JSON.stringify([route.family, route.rd, route.prefix, identity]);
}

/**
 * @param {API.Destination} route
 * @param {API.Params} filter It narrows the link.
 */
export function destination(route, filter = {}) {
	const family = !/^ipv[46]_unicast$/.test(route.family) && badge(keyLabel(route.family));
	if (!route.prefix) {
		const nlri = nlriOf(route);
		return separated([family, typeof nlri === 'object' ? fieldsInALine(nlri) : mono(nlri)]);
	}
	const prefix = link(href('routes', {...lookupOf(route), ...filter}), mono(route.prefix));
	return separated([prefix, route.rd && muted(`RD\u00a0${route.rd}`), family]);
}

/**
 * @param {string} text
 * @param {Child} label
 */
export function searchLink(text, label = text) {
	return html('a', {class: 'mono', href: href('routes', {q: text})}, label);
}

/** @param {API.Attributes} route */
export function segmentsOf(route) {
	return route.as_path_segments ?? [{type: 'sequence', asns: route.as_path ?? []}];
}

/**
 * collapsePrepends returns each AS number with how often it occurs in a row.
 * @param {number[]} asns
 */
export function collapsePrepends(asns) {
	/** @type {{asn: number, count: number}[]} */
	const runs = [];
	for (const asn of asns) {
		const last = runs.at(-1);
		if (last?.asn === asn) {
			last.count++;
		} else {
			runs.push({asn, count: 1});
		}
	}
	return runs;
}

/** @type {Record<string, string | undefined>} */
export const segmentBrackets = {set: '{}', confed_sequence: '()', confed_set: '[]'};

/** @param {{asn: number, count: number}} run */
function hop({asn, count}) {
	const prepends = count > 1 && html('span', {class: 'muted', title: `${count} times in a row`}, `×${count}`);
	return html('span', {class: 'hop'}, searchLink(`AS${asn}`, asn), prepends);
}

/** @param {API.Attributes} route */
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

/** @type {Record<string, Tone | undefined>} */
const pathStatusTones = {
	best: 'good', primary: 'good', backup: 'info', best_external: 'info',
	invalid: 'bad', invalid_rov: 'bad', stale: 'warn', suppressed: 'warn', filtered_inbound: 'warn', filtered_outbound: 'warn',
};

/** @type {Record<string, Tone | undefined>} */
const verdictTones = {valid: 'good', invalid: 'bad'};

/** @type {Record<string, string | undefined>} */
const rpkiReasons = {asn: 'wrong origin', length: 'too specific'};

/** @param {API.Attributes} route */
export function rpkiBadge(route) {
	if (!route.rpki_status) {
		return undefined;
	}
	const reason = route.rpki_reason ? `: ${rpkiReasons[route.rpki_reason] ?? route.rpki_reason}` : '';
	return badge(`RPKI ${words(route.rpki_status)}${reason}`, verdictTones[route.rpki_status]);
}

/** @param {API.Attributes} route */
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
