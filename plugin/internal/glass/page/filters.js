// This module has the controls that narrow the routes and live views. Each choice leads to a new URL.

import {queryString} from './api.js';
import {html} from './dom.js';
import {filterForm} from './filter-form.js';
import {viewDescriptions, words} from './format.js';
import {filterableName, hasLinkLocalAddress, href, only, routerFilter, without} from './links.js';
import {peerName, routerName} from './peer-parts.js';
import {status} from './status.js';
import {link, mono} from './widgets.js';

export const searchKeys = ['q', 'match'];

/**
 * @param {Menu} menu
 * @param {Place} place
 */
function menuControl(menu, {view, params}) {
	const current = only(params, menu.keys);
	/** @param {API.Params} chosen */
	const identity = chosen => queryString(Object.fromEntries(menu.keys.map(key => [key, chosen[key]])));
	/** @type {MenuOption[]} */
	const offered = [[menu.unset ?? 'All', {}], ...menu.options, [Object.values(current).join(' '), current]];
	/** @type {Map<string, {label: string, chosen: API.Params}>} */
	const options = new Map();
	for (const [label, chosen] of offered) {
		if (!options.has(identity(chosen))) {
			options.set(identity(chosen), {label, chosen});
		}
	}
	function choose() {
		location.hash = href(view, {...without(params, menu.keys), ...options.get(select.value)?.chosen});
	}
	const select = html('select', {id: `filter-${menu.keys[0]}`, class: identity(current) && 'chosen', onchange: choose},
		[...options].map(([value, {label}]) => html('option', {value, selected: value === identity(current)}, label)));
	return html('label', {}, html('span', {}, menu.label), select);
}

const collator = new Intl.Collator('en', {numeric: true});

/** @param {MenuOption[]} options */
function sorted(options) {
	return options.sort(([a], [b]) => collator.compare(a, b));
}

/**
 * @param {API.Peer} peer
 * @returns {MenuOption}
 */
function routerOption({router}) {
	const label = router.name && router.address ? `${router.name} (${router.address})` : routerName(router);
	return [label, routerFilter(router)];
}

/**
 * @param {API.Peer} peer
 * @returns {MenuOption}
 */
function peerOption({peer, description}) {
	const names = hasLinkLocalAddress(peer) ? [peer.address] : [peerName(peer), `AS${peer.asn}`, description];
	return [names.filter(Boolean).join(' '), {peers: peer.address}];
}

/**
 * @param {API.Peer} peer
 * @returns {MenuOption}
 */
function vrfOption({peer, table}) {
	if (table && filterableName(table)) {
		return [table, {tables: table}];
	}
	return [peer.distinguisher ?? 'Global', {distinguishers: peer.distinguisher ?? '0:0'}];
}

/**
 * @param {API.Peer[]} peers
 * @param {URLParams} params
 * @returns {Menu[]}
 */
function sourceMenus(peers, params) {
	/** @param {API.Peer} peer */
	const isOfRouter = ({router}) => [undefined, router.address, router.name].includes(params.routers);
	const routerPeers = peers.filter(isOfRouter);
	/** @type {(view: [string, string]) => MenuOption} */
	const viewOption = ([rib, description]) => [description, {ribs: rib}];
	/** @type {MenuOption} */
	const globalOption = ['Global', {distinguishers: '0:0'}];
	return [
		{label: 'Router', keys: ['routers', 'router_names'], options: sorted(peers.map(routerOption))},
		{label: 'Peer', keys: ['peers'], options: sorted(routerPeers.map(peerOption))},
		{label: 'View', keys: ['ribs'], options: Object.entries(viewDescriptions).map(viewOption)},
		{label: 'VRF', keys: ['tables', 'distinguishers'], options: [globalOption, ...sorted(routerPeers.map(vrfOption))]},
	];
}

function rpkiMenus() {
	/** @type {(label: string, key: string, values: string[]) => Menu} */
	const menu = (label, key, values) => ({label, keys: [key], options: values.map(value => [words(value), {[key]: value}])});
	return [
		menu('RPKI', 'rpki_statuses', ['invalid', 'valid', 'not_found']),
		menu('ASPA', 'aspa_statuses', ['invalid', 'valid', 'unknown']),
	];
}

/**
 * filterBar shows a parameter that has no menu as a link that removes it.
 * @param {Place} place
 * @param {API.Peer[]} peers
 * @param {Menu} ownMenu
 */
export function filterBar(place, peers, ownMenu) {
	const {view, params} = place;
	const menus = [...sourceMenus(peers, params), ...(status.rpki ? rpkiMenus() : []), ownMenu];
	const others = without(params, [...searchKeys, ...menus.flatMap(menu => menu.keys)]);
	/** @param {[string, string]} parameter */
	const removal = ([key, value]) =>
		html('a', {class: 'chip', href: href(view, without(params, [key])), title: 'Remove this filter'}, `${words(key)}: ${value} ×`);
	return html('div', {class: 'filters'},
		menus.map(menu => menuControl(menu, place)),
		filterForm(place),
		Object.entries(others).map(removal),
		isNarrowed(params) && link(href(view, only(params, searchKeys)), 'Clear filters'));
}

/** @param {URLParams} params */
export function isNarrowed(params) {
	return Object.keys(without(params, searchKeys)).length > 0;
}

/** @typedef {[label: string, match?: string]} Match */

/** @type {Match[]} */
const lookupMatches = [['Longest match'], ['Exact', 'exact'], ['Covering', 'covering'], ['More specific', 'more_specific']];
/** @type {Match[]} */
const asMatches = [['Anywhere in the path'], ['Origin only', 'exact']];

/**
 * searchHeading says what the API took the search for, and offers the other ways to match it.
 * @param {Place} place
 * @param {API.Search} search
 */
export function searchHeading({view, params}, {key, value}) {
	let subject = ['Community ', mono(value)];
	/** @type {Match[]} */
	let matches = [];
	if (key === 'lookup') {
		subject = [value.includes('/') ? 'Prefix ' : 'Address ', mono(value)];
		matches = lookupMatches;
	} else if (key !== 'communities') {
		subject = ['AS number ', mono(value.replace(/^as/i, ''))];
		matches = asMatches;
	}
	const chosen = matches.find(([, match]) => match === params.match)?.[1];
	/** @param {Match} choice */
	const choice = ([label, match]) => html('a', {
		id: `match-${match ?? 'default'}`,
		href: href(view, {...params, match}),
		'aria-current': match === chosen && 'true',
	}, label);
	return [html('h1', {}, subject), matches.length > 0 && html('nav', {class: 'choices', 'aria-label': 'Match'}, matches.map(choice))];
}
