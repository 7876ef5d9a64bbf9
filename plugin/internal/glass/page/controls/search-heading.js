// This module says what the API took a search for, and offers the other ways to read and to match it.

import {html, separated} from '../base/dom.js';
import {href} from '../base/links.js';
import {link, mono, muted} from '../base/widgets.js';

/** @typedef {[label: string, match?: string]} Match */

/** @type {Match[]} */
const lookupMatches = [['Longest match'], ['Exact', 'exact'], ['Covering', 'covering'], ['More specific', 'more_specific']];
/**
 * Over time the longest match moves from one prefix to another, so there the default is all that cover.
 * @type {Match[]}
 */
const pastLookupMatches = [['Covering'], ['Exact', 'exact'], ['More specific', 'more_specific']];
/** @type {Match[]} */
const asMatches = [['Anywhere in the path'], ['Origin only', 'exact']];

const asKeys = ['as_path_contains', 'origin_asns'];

/** @type {Record<string, string | undefined>} */
const subjects = {
	communities: 'Community',
	rds: 'RD',
	distinguishers: 'Routing instance',
	as_path_contains: 'AS number',
	origin_asns: 'Origin AS',
	as_paths: 'AS path',
	macs: 'MAC address',
};

/** @param {API.Search} search */
function subjectOf({key, value}) {
	if (key === 'lookup') {
		return [value.includes('/') ? 'Prefix ' : 'Address ', mono(value)];
	}
	const isASList = asKeys.includes(key) && value.includes(',');
	return [isASList ? 'Any AS of ' : `${subjects[key] ?? key} `, mono(value.replaceAll(/\bas(?=\d)/gi, '').replaceAll(',', ', '))];
}

/**
 * @param {Place} place
 * @param {API.Search} search
 */
function matchesOf({view, params}, {key}) {
	if (key === 'lookup') {
		return view === 'timeline' || view === 'changes' ? pastLookupMatches : lookupMatches;
	}
	// A text that itself asks for the origin leaves no choice.
	return key === 'as_path_contains' || key === 'origin_asns' && params.match === 'exact' ? asMatches : [];
}

/**
 * @param {Place} place
 * @param {API.Search} search
 */
export function searchHeading({view, params}, search) {
	const matches = matchesOf({view, params}, search);
	const chosen = matches.find(([, match]) => match === params.match)?.[1];
	/** @param {Match} choice */
	const choice = ([label, match]) => html('a', {
		id: `match-${match ?? 'default'}`,
		href: href(view, {...params, match}),
		'aria-current': match === chosen && 'true',
	}, label);
	const others = (search.others ?? []).map(other => link(href(view, {...params, q: other.q, match: undefined}), subjectOf(other)));
	return [
		html('h1', {}, subjectOf(search), params.rds && [muted(' in RD '), mono(params.rds)]),
		matches.length > 0 && html('nav', {class: 'choices', 'aria-label': 'Match'}, matches.map(choice)),
		others.length > 0 && html('p', {id: 'other-readings'}, muted('Or do you mean: '), separated(others, ', ')),
	];
}
