// This module shows how two versions of a route differ, as before → after.

import {html, separated} from './dom.js';
import {keyLabel, plain} from './format.js';
import {asPath} from './route-parts.js';
import {mono, muted} from './widgets.js';

/** @typedef {keyof API.Attributes} Key */

/**
 * previousKeys has the keys to compare with a record's previous, which has no other attributes.
 * @type {Key[]}
 */
export const previousKeys = [
	'as_path', 'next_hop', 'next_hop_link_local', 'origin', 'local_pref', 'med', 'communities', 'large_communities',
	'ext_communities', 'labels', 'path_status', 'path_status_reason', 'rpki_status', 'rpki_reason', 'aspa_status',
];

/**
 * policyKeys has the attributes that policy can change.
 * @type {Key[]}
 */
export const policyKeys = [
	...previousKeys.filter(key => !/^(path_status|rpki|aspa)/.test(key)),
	'atomic_aggregate', 'aggregator', 'originator_id', 'cluster_list', 'aigp', 'otc', 'srv6_sid', 'unknown_attributes',
];

/**
 * @param {API.Attributes} route
 * @param {Key} key
 */
function comparable(route, key) {
	return JSON.stringify(key === 'as_path' ? route.as_path_segments ?? route.as_path : route[key]);
}

/**
 * version marks with the tag those items of a list that the other version lacks.
 * @param {API.Attributes} route
 * @param {API.Attributes} other
 * @param {Key} key
 * @param {'del' | 'ins'} tag
 */
function version(route, other, key, tag) {
	const value = route[key];
	if (key === 'as_path') {
		return asPath(route);
	}
	if (value === undefined) {
		return muted('none');
	}
	if (key === 'communities' || key === 'large_communities' || key === 'ext_communities') {
		const items = route[key] ?? [];
		return mono(separated(items.map(item => other[key]?.includes(item) ? item : html(tag, {}, item))));
	}
	return mono(plain(value));
}

/**
 * @param {API.Attributes} before
 * @param {API.Attributes} after
 * @param {Key[]} keys
 */
export function differences(before, after, keys = previousKeys) {
	const changed = keys.filter(key => comparable(before, key) !== comparable(after, key));
	if (changed.length === 0) {
		return muted('Another attribute differs.');
	}
	return changed.map(key => html('div', {},
		muted(keyLabel(key)), ' ', version(before, after, key, 'del'), ' → ', version(after, before, key, 'ins')));
}
