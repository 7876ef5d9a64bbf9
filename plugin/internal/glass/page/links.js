// This module makes and reads the page's URLs, which are #/VIEW?PARAMETERS.
// The routes and live views pass their parameters on to the API.

import {queryString} from './api.js';

/**
 * @param {string} view
 * @param {API.Params} params
 */
export function href(view, params = {}) {
	return `#/${view}${queryString(params)}`;
}

/**
 * joinValues returns one value that matches whatever any of a filter's values does.
 * @param {string} key
 * @param {string[]} values
 */
export function joinValues(key, values) {
	return values.join(key.endsWith('as_paths') ? '|' : ',');
}

/**
 * withOpposites adds to each key of a filter the key that drops what it matches.
 * @param {string[]} keys
 */
export function withOpposites(keys) {
	return keys.flatMap(key => [key, `not_${key}`]);
}

/** @returns {Place} */
export function currentPlace() {
	const [, view = '', query = ''] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/) ?? [];
	const given = new URLSearchParams(query);
	const entries = [...given.keys()].map(key => [key, joinValues(key, given.getAll(key))]);
	return {view, params: Object.fromEntries(entries.filter(([, value]) => value !== ''))};
}

/**
 * @param {URLParams} params
 * @param {string[]} keys
 */
export function without(params, keys) {
	return Object.fromEntries(Object.entries(params).filter(([key]) => !keys.includes(key)));
}

/**
 * @param {URLParams} params
 * @param {string[]} keys
 */
export function only(params, keys) {
	return Object.fromEntries(Object.entries(params).filter(([key]) => keys.includes(key)));
}

/**
 * filterableName returns undefined for a name that the API would take for a list or a file, or would trim.
 * @param {string} [name]
 */
export function filterableName(name) {
	return /^@|[,\p{C}\ufffd]|^\s|\s$/u.test(name ?? '') ? undefined : name;
}

/** @param {API.RouterName} router */
export function routerFilter(router) {
	return {routers: router.address, router_names: filterableName(router.name)};
}

/**
 * peerFilter takes a record or an entry of the list of peers.
 * @param {PeerReference} item
 */
export function peerFilter({router, peer, table}) {
	return {
		...routerFilter(router),
		peers: peer.address,
		peer_asns: hasLinkLocalAddress(peer) ? peer.asn : undefined,
		distinguishers: peer.distinguisher ?? '0:0',
		tables: peer.type === 'loc_rib' ? filterableName(table) : undefined,
	};
}

/**
 * hasLinkLocalAddress is true of a peer whose address others may have too, on other links.
 * @param {PeerReference['peer']} peer
 */
export function hasLinkLocalAddress(peer) {
	return /^fe[89ab][\da-f]:/.test(peer.address);
}

/**
 * peerHref is different for each peer, so it also serves as a peer's identity.
 * @param {PeerReference} item
 */
export function peerHref({router, peer}) {
	return href('peer', {
		router: router.address,
		name: router.name,
		peer: peer.address,
		type: peer.type === 'global' ? undefined : peer.type,
		distinguisher: peer.distinguisher,
		bgp_id: peer.type === 'loc_rib' || hasLinkLocalAddress(peer) ? peer.bgp_id : undefined,
		asn: hasLinkLocalAddress(peer) ? peer.asn : undefined,
	});
}
