// This module shows everything that a route's record has.

import {keyLabel} from './differences.js';
import {html, separated} from './dom.js';
import {dateAndTime, plain, viewDescriptions} from './format.js';
import {peerSummary, routerAddress, routerName} from './peer-parts.js';
import {coveringROAs} from './roas.js';
import {searchLink} from './route-parts.js';
import {status} from './status.js';
import {tagLinks} from './tags.js';
import {facts, mono} from './widgets.js';

// These keys are shown in another way, or say nothing about the route.
const omittedKeys = [
	'type', 'session', 'seq', 'part', 'received_at', 'timestamp', 'bmp_version', 'action', 'router', 'peer', 'rib', 'prefix',
	'changed_at', 'path_status_code', 'path_status_reason_code', 'rpki_status', 'rpki_reason', 'tags',
];

/**
 * @param {string} key
 * @param {unknown} value
 */
function valueOf(key, value) {
	if (key.endsWith('communities') && Array.isArray(value)) {
		/** @param {string} community */
		const isSearchable = community => key !== 'ext_communities' || /^(rt|soo):/.test(community);
		return separated(value.map(community => isSearchable(community) ? searchLink(community) : mono(community)));
	}
	return mono(plain(value));
}

/**
 * @param {API.Route} route
 * @param {AbortSignal} signal
 */
export function routeDetails(route, signal) {
	const shown = Object.entries(route).filter(([key]) => !omittedKeys.includes(key));
	/** @type {[string, Child][]} */
	const attributes = shown.map(([key, value]) => [keyLabel(key), valueOf(key, value)]);
	const hasVerdict = Boolean(status.rpki && route.rpki_status && route.prefix);
	return [
		facts([
			['router', separated([html('bdi', {}, routerName(route.router)), routerAddress(route.router)], ' · ')],
			['peer', peerSummary(route)],
			['view', viewDescriptions[route.rib]],
			['last changed', route.changed_at && dateAndTime(route.changed_at)],
			...attributes,
			['tags', tagLinks(route.tags, Infinity)],
		]),
		hasVerdict && coveringROAs(route, signal),
	];
}
