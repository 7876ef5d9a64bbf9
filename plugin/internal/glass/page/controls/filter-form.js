// This module has the form that adds a filter whose value is typed, or the opposite of one.

import {html} from '../base/dom.js';
import {href, joinValues} from '../base/links.js';
import {hasVerdicts, status} from '../base/status.js';

/** @typedef {{label: string, key: string, example: string, valueStart?: string}} Choice */

/** @type {Choice[]} */
const routeChoices = [
	{label: 'AS path', key: 'as_paths', example: '_701_'},
	{label: 'Path length', key: 'path_lengths', example: '10-255'},
	{label: 'Origin AS', key: 'origin_asns', example: '64512-65534'},
	{label: 'Prefix', key: 'prefixes', example: '10.0.0.0/8 le 24'},
	{label: 'Prefix length', key: 'prefix_lengths', example: '25-32'},
	{label: 'Community', key: 'communities', example: '64500:*'},
	{label: 'Next hop', key: 'next_hops', example: '192.0.2.0/24'},
	{label: 'Local pref', key: 'local_prefs', example: '100-199'},
	{label: 'MED', key: 'meds', example: '0-50'},
	{label: 'Path status', key: 'path_statuses', example: 'best'},
	{label: 'Family', key: 'families', example: 'ipv6_unicast'},
	{label: 'RD', key: 'rds', example: '64500:100'},
	{label: 'Router', key: 'routers', example: 'Address or name'},
	{label: 'Peer', key: 'peers', example: 'Address or description'},
	{label: 'Peer AS', key: 'peer_asns', example: '64500'},
	{label: 'View', key: 'ribs', example: 'in_pre'},
	{label: 'VRF', key: 'tables', example: 'Name'},
];

/** @type {Choice[]} */
const rpkiChoices = [
	{label: 'RPKI', key: 'rpki_statuses', example: 'valid'},
	{label: 'ASPA', key: 'aspa_statuses', example: 'valid'},
];

/**
 * @param {string} name
 * @returns {Choice}
 */
function tagChoice(name) {
	return {label: `Tag ${name}`, key: 'tags', example: 'A value, or * for any', valueStart: `${name}=`};
}

/** @param {Place} place */
export function filterForm(place) {
	const {view, params} = place;
	const choices = [...routeChoices, ...(hasVerdicts(place) ? rpkiChoices : []), ...(status.tag_names ?? []).map(tagChoice)];
	const subject = html('select', {id: 'filter-subject', onchange: showExample}, choices.map(({label}) => html('option', {}, label)));
	const sense = html('select', {id: 'filter-sense', 'aria-label': 'Keep or drop what matches'},
		html('option', {value: ''}, 'is'), html('option', {value: 'not_'}, 'is not'));
	const input = html('input', {
		id: 'filter-value', 'aria-label': 'Value', required: true, pattern: '.*\\S.*',
		autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false',
	});

	function showExample() {
		input.placeholder = choices[subject.selectedIndex].example;
	}

	/** @param {Event} event */
	function add(event) {
		event.preventDefault();
		const {key, valueStart = ''} = choices[subject.selectedIndex];
		const parameter = sense.value + key;
		const values = [params[parameter], valueStart + input.value.trim()];
		input.value = ''; // This view may be shown again, by Back.
		location.hash = href(view, {...params, [parameter]: joinValues(parameter, values.filter(Boolean))});
	}

	showExample();
	const labelled = html('label', {}, html('span', {}, 'Another filter'), subject);
	return html('form', {onsubmit: add}, labelled, sense, input, html('button', {}, 'Add'));
}
