// This module shows the value of any key of a record, however deeply it is nested.

import {html, separated} from '../base/dom.js';
import {keyLabel, plain} from '../base/format.js';
import {href} from '../base/links.js';
import {link, mono, muted} from '../base/widgets.js';

/**
 * @param {unknown} value
 * @returns {value is Record<string, unknown>}
 */
export function isObject(value) {
	return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/**
 * fieldsOf joins each code with the key that puts it into words, as type_name does for type.
 * It leaves out an NLRI's key, which repeats its other fields.
 * @param {Record<string, unknown>} object
 * @returns {{key: string, value: unknown, name?: string}[]}
 */
function fieldsOf(object) {
	/** @param {string} key */
	const namesACode = key => key.endsWith('_name') && key.replace(/_name$/, '') in object;
	return Object.entries(object).filter(([key]) => key !== 'key' && !namesACode(key)).map(([key, value]) => {
		const name = object[`${key}_name`];
		return {key, value, name: typeof name === 'string' ? keyLabel(name) : undefined};
	});
}

/**
 * @param {string} key
 * @param {string} community
 */
function communityLink(key, community) {
	const isSearchable = key !== 'ext_communities' || /^(rt|soo):/.test(community);
	return isSearchable ? link(href('routes', {q: community}), community) : community;
}

/**
 * attributeValue shows an object as a list of its fields, a list of objects as one such list for each, and all else as text.
 * @param {string} key
 * @param {unknown} value
 * @returns {Child}
 */
export function attributeValue(key, value) {
	if (isObject(value)) {
		const rows = fieldsOf(value).map(field => [
			html('dt', {}, keyLabel(field.key)),
			html('dd', {}, field.name ? [field.name, ' ', muted(`(${plain(field.value)})`)] : attributeValue(field.key, field.value)),
		]);
		return rows.length > 0 ? html('dl', {class: 'fields'}, rows) : muted('empty');
	}
	if (key.endsWith('flags') && typeof value === 'number') {
		return mono(`0x${value.toString(16).padStart(2, '0')}`);
	}
	if (!Array.isArray(value)) {
		return mono(html('bdi', {}, plain(value)));
	}
	if (value.some(isObject)) {
		return value.map(item => attributeValue(key, item));
	}
	const items = value.map(item => html('span', {class: 'item'}, key.endsWith('communities') ? communityLink(key, item) : plain(item)));
	return items.length > 0 ? mono(separated(items)) : muted('empty');
}

// A line leaves out these fields, which are no part of a route's identity.
const minorFields = ['labels', 'label_fields', 'vnis', 'tlvs'];
// It leaves out these when they are all zeros, which means that they are not in use.
const optionalFields = ['esi', 'ethernet_tag', 'gateway', 'instance_id', 'bgp_ls_id'];

/**
 * fieldsInALine sums up an object, such as an NLRI, as fields that each stay whole when the line wraps.
 * @param {Record<string, unknown>} object
 * @returns {Child}
 */
export function fieldsInALine(object) {
	const fields = fieldsOf(object).filter(({key, value}) =>
		!minorFields.includes(key) && !(optionalFields.includes(key) && /^[0:.]+$/.test(plain(value))));
	return separated(fields.map(({key, value, name}) => {
		const shown = isObject(value) ? ['(', fieldsInALine(value), ')'] : mono(plain(value));
		return html('span', {class: 'field'}, name ? html('strong', {}, name) : [muted(keyLabel(key)), ' ', shown]);
	}));
}
