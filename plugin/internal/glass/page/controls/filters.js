// This module has the controls that narrow a view of routes or changes. Each choice leads to a new URL.

import {getPeers, queryString} from '../base/api.js';
import {html, patch} from '../base/dom.js';
import {compareLabels, counted, viewDescriptions, words} from '../base/format.js';
import {filterableName, href, only, peerFilter, routerFilter, without} from '../base/links.js';
import {keepFresh} from '../base/refresh.js';
import {hasVerdicts} from '../base/status.js';
import {link} from '../base/widgets.js';
import {fullRouterName, peerDistinction, peerName, routerName} from '../parts/peer-parts.js';
import {filterForm} from './filter-form.js';
import {timeKeys} from './time-controls.js';

export const searchKeys = ['q', 'match'];
const unfilteringKeys = [...searchKeys, ...timeKeys];
const peerKeys = ['peers', 'peer_types', 'peer_bgp_ids'];

/** @type {Menu} */
export const changeMenu = {
	label: 'Change',
	keys: ['changes'],
	options: [['Added', {changes: 'added'}], ['Changed', {changes: 'changed'}], ['Removed', {changes: 'removed'}]],
};

/**
 * knownPeers is the last list of all peers, so that the menus of a new view are whole from the start.
 * @type {API.Peer[]}
 */
let knownPeers = [];

/**
 * choiceIn returns what a URL has of a menu. An option may set the keys of other menus too, as a peer sets its router.
 * @param {Menu} menu
 * @param {URLParams} params
 * @returns {MenuOption}
 */
function choiceIn({keys, options}, params) {
	/** @param {MenuOption} option */
	const isChosen = ([, chosen]) => [...keys, ...Object.keys(chosen)].every(key => String(chosen[key] ?? '') === (params[key] ?? ''));
	const own = only(params, keys);
	return options.find(isChosen) ?? [Object.values(own).join(' '), own];
}

/**
 * menuControl returns a menu, and a function that renews its options without taking the focus from it.
 * @param {Menu} firstMenu
 * @param {Place} place
 */
function menuControl(firstMenu, {view, params}) {
	let menu = firstMenu;
	const select = html('select', {id: `filter-${menu.keys[0]}`, onchange: choose});

	function choose() {
		const chosen = Object.fromEntries(new URLSearchParams(select.value));
		const target = href(view, {...without(params, [...menu.keys, ...menu.clears ?? []]), ...chosen});
		update(menu); // This view may be shown again, by Back.
		location.hash = target;
	}

	/** @param {Menu} newMenu */
	function update(newMenu) {
		menu = newMenu;
		const current = choiceIn(menu, params);
		/** @type {MenuOption[]} */
		const offered = [['All', {}], ...[...menu.options, current].filter(([, chosen]) => queryString(chosen))];
		const labels = new Map(offered.map(([label, chosen]) => [queryString(chosen), label]));
		patch(select, [...labels].map(([value, label]) => html('option', {value}, label)));
		if (select.value !== queryString(current[1])) {
			select.value = queryString(current[1]);
		}
		select.classList.toggle('chosen', select.value !== '');
	}

	update(menu);
	return {element: html('label', {}, html('span', {}, menu.label), select), update};
}

/** @param {MenuOption[]} options */
function sorted(options) {
	return options.sort(([a], [b]) => compareLabels(a, b));
}

/**
 * @param {API.Peer} peer
 * @returns {MenuOption}
 */
function routerOption({router}) {
	return [fullRouterName(router), routerFilter(router)];
}

/**
 * peerOption stands for one peer alone, whatever others have its address.
 * @param {API.Peer} item
 * @returns {MenuOption}
 */
function peerOption(item) {
	const {router, peer, table, description} = item;
	const names = [peerName(peer), peerDistinction(peer), `AS${peer.asn}`, description].filter(Boolean).join(' ');
	return [[names, table ?? peer.distinguisher, routerName(router)].filter(Boolean).join(' · '), peerFilter(item)];
}

/**
 * @param {API.Peer} peer
 * @returns {MenuOption}
 */
function vrfOption({peer, table}) {
	if (peer.distinguisher && table && filterableName(table)) {
		return [table, {tables: table}];
	}
	return [peer.distinguisher ?? 'Global', {distinguishers: peer.distinguisher ?? '0:0'}];
}

/**
 * @param {string} label
 * @param {string} key
 * @param {string[]} values
 * @returns {Menu}
 */
function wordMenu(label, key, values) {
	return {label, keys: [key], options: values.map(value => [words(value), {[key]: value}])};
}

/**
 * @param {URLParams} params
 * @returns {Menu[]}
 */
function sourceMenus(params) {
	/** @param {API.Peer} peer */
	const isOfRouter = ({router}) =>
		[undefined, router.address, router.name].includes(params.routers) && [undefined, router.name].includes(params.router_names);
	const peers = knownPeers.filter(isOfRouter);
	const families = peers.flatMap(peer => peer.views).flatMap(view => view.families).map(({family}) => family);
	// What names a peer beside its address goes when the peer does.
	const ofPeer = params.peer_types ? [...peerKeys, 'peer_asns', 'distinguishers'] : [];
	return [
		{label: 'Router', keys: ['routers', 'router_names'], clears: ofPeer, options: sorted(knownPeers.map(routerOption))},
		{label: 'Peer', keys: peerKeys, clears: [...ofPeer, 'tables'], options: sorted(peers.map(peerOption))},
		{label: 'View', keys: ['ribs'], options: Object.entries(viewDescriptions).map(([rib, description]) => [description, {ribs: rib}])},
		{label: 'VRF', keys: ['tables', 'distinguishers'], clears: ofPeer, options: sorted(peers.map(vrfOption))},
		wordMenu('Family', 'families', [...new Set(families)].sort()),
	];
}

const verdictMenus = [
	wordMenu('RPKI', 'rpki_statuses', ['invalid', 'valid', 'not_found']),
	wordMenu('ASPA', 'aspa_statuses', ['invalid', 'valid', 'unknown']),
];

/**
 * filterBar shows a parameter that has no menu as a link that removes it. Its menus keep learning of routers and peers.
 * On a phone it is folded until a filter is set.
 * @param {Place} place
 * @param {Menu[]} ownMenus
 * @param {AbortSignal} signal
 */
export function filterBar(place, ownMenus, signal) {
	const {view, params} = place;
	const menus = [...sourceMenus(params), ...(hasVerdicts(place) ? verdictMenus : []), ...ownMenus];
	const controls = menus.map(menu => menuControl(menu, place));
	const others = without(params, [...unfilteringKeys, ...menus.flatMap(menu => menu.keys)]);
	/** @param {[string, string]} parameter */
	const removal = ([key, value]) => html('a', {class: 'chip', href: href(view, without(params, [key])), title: 'Remove this filter'},
		`${key.replace(/rds$/, 'RD').replaceAll('_', ' ')}: ${value} ×`);
	const count = Object.keys(others).length + menus.filter(menu => menu.keys.some(key => key in params)).length;
	const isOpen = count > 0 || matchMedia('(min-width: 721px)').matches;
	const element = html('details', {class: 'filter-bar', open: isOpen},
		html('summary', {}, count > 0 ? counted(count, 'filter') : 'Filters'),
		html('div', {class: 'filters'},
			controls.map(control => control.element),
			filterForm(place),
			Object.entries(others).map(removal),
			count > 0 && clearingLink(place, 'Clear filters')));

	async function learnPeers() {
		knownPeers = await getPeers({}, signal);
		sourceMenus(params).forEach((menu, index) => controls[index].update(menu));
	}
	// The view says so itself if the collector does not answer.
	return {element, loaded: keepFresh(learnPeers, html('div'), signal).loaded};
}

/**
 * @param {Place} place
 * @param {string} label
 */
export function clearingLink({view, params}, label) {
	return link(href(view, only(params, unfilteringKeys)), label);
}

/** @param {URLParams} params */
export function isNarrowed(params) {
	return Object.keys(without(params, unfilteringKeys)).length > 0;
}
