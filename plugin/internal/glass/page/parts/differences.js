// This module shows how two versions of a route differ, as before → after.

import {html, separated} from '../base/dom.js';
import {keyLabel, plain} from '../base/format.js';
import {status} from '../base/status.js';
import {mono, muted} from '../base/widgets.js';
import {attributeValue, isObject} from './attribute-values.js';
import {asPath} from './route-parts.js';

// These keys say in another form what others do.
const repeatingKeys = ['as_path_segments', 'origin_asn', 'ext_community_details'];
// Policy has no say in these.
const verdictKey = /^(path_status|rpki|aspa|table$|peer$)/;

/**
 * @param {unknown} a
 * @param {unknown} b
 */
function isSame(a, b) {
	return JSON.stringify(a) === JSON.stringify(b);
}

/**
 * version marks with the tag those items of a list that the other version lacks.
 * @param {string} key
 * @param {unknown} value
 * @param {unknown} other
 * @param {'del' | 'ins'} tag
 */
function version(key, value, other, tag) {
	if (value === undefined) {
		return muted('none');
	}
	if (!Array.isArray(value) || value.some(isObject)) {
		return attributeValue(key, value);
	}
	const others = Array.isArray(other) ? other : [];
	return mono(separated(value.map(item => others.includes(item) ? plain(item) : html(tag, {}, plain(item)))));
}

/** @type {(label: string, before: Child, after: Child) => Child} */
const line = (label, before, after) => html('div', {class: 'difference'}, muted(label), ' ', before, ' → ', after);

/**
 * linesOf goes down into objects, and lists of as many objects, to the fields that differ.
 * @param {string[]} path
 * @param {unknown} before
 * @param {unknown} after
 * @returns {Child[]}
 */
function linesOf(path, before, after) {
	if (isSame(before, after)) {
		return [];
	}
	if (isObject(before) && isObject(after)) {
		return Object.keys({...before, ...after}).flatMap(key => linesOf([...path, key], before[key], after[key]));
	}
	if (Array.isArray(before) && Array.isArray(after) && before.length === after.length && before.some(isObject)) {
		return before.flatMap((item, index) => linesOf(before.length > 1 ? [...path, `#${index + 1}`] : path, item, after[index]));
	}
	const key = path[path.length - 1];
	return [line(path.map(keyLabel).join(' › '), version(key, before, after, 'del'), version(key, after, before, 'ins'))];
}

/**
 * @param {API.Attributes} before
 * @param {API.Attributes} after
 * @param {string} key
 */
function linesOfKey(before, after, key) {
	/** @type {Record<string, unknown>[]} */
	const [old, fresh] = [{...before}, {...after}];
	if (key === 'as_path') {
		const isSamePath = isSame([before.as_path, before.as_path_segments], [after.as_path, after.as_path_segments]);
		return isSamePath ? [] : [line(keyLabel(key), asPath(before), asPath(after))];
	}
	if (key === 'peer') {
		// The key previous has only the peer's AS, and only if that was another.
		return before.peer && after.peer ? linesOf(['peer_asn'], before.peer.asn, after.peer.asn) : [];
	}
	// A code is named by the key that it is the code of, unless that has no name for it.
	const named = key.replace(/_code$/, '');
	const isRepeated = repeatingKeys.includes(key) || named !== key && !isSame(old[named], fresh[named]);
	return isRepeated ? [] : linesOf([key], old[key], fresh[key]);
}

/**
 * @param {API.Attributes} before
 * @param {API.Attributes} after
 * @param {string[]} keys
 */
export function differences(before, after, keys = status.attribute_keys ?? []) {
	const lines = keys.flatMap(key => linesOfKey(before, after, key));
	return lines.length > 0 ? lines : muted('Only its encoding differs.');
}

/**
 * @param {API.Attributes} before
 * @param {API.Attributes} after
 */
export function policyDifferences(before, after) {
	return differences(before, after, status.attribute_keys?.filter(key => !verdictKey.test(key)));
}
