// This module shows everything that a route's record has.

import {html, separated} from '../base/dom.js';
import {dateAndTime, keyLabel, viewDescriptions} from '../base/format.js';
import {status} from '../base/status.js';
import {facts} from '../base/widgets.js';
import {attributeValue} from './attribute-values.js';
import {peerSummary, routerAddress, routerName} from './peer-parts.js';
import {coveringROAs} from './roas.js';
import {tagLinks} from './tags.js';

// These keys are shown in another way, or say nothing about the route.
const omittedKeys = [
	'type', 'session', 'seq', 'part', 'received_at', 'timestamp', 'bmp_version', 'action', 'router', 'peer', 'rib', 'prefix',
	'changed_at', 'path_status_code', 'path_status_reason_code', 'rpki_status', 'rpki_reason', 'tags',
];

/**
 * @param {API.Route} route
 * @param {AbortSignal} signal
 */
export function routeDetails(route, signal) {
	const shown = Object.entries(route).filter(([key]) => !omittedKeys.includes(key));
	/** @type {[string, Child][]} */
	const attributes = shown.map(([key, value]) => [keyLabel(key), attributeValue(key, value)]);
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
