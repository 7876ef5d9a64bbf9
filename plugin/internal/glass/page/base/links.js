// This module makes and reads the page's URLs, which are #/VIEW?PARAMETERS.
// The views of routes and changes pass their parameters on to the API.

import {queryString} from './api.js';

// These views are of no one moment.
const timelessViews = ['live', 'changes'];

/**
 * href keeps the moment that is shown, unless the parameters have the key at.
 * @param {string} view
 * @param {API.Params} params
 */
export function href(view, params = {}) {
	const at = 'at' in params ? params.at : currentPlace().params.at;
	return `#/${view}${queryString({...params, at: timelessViews.includes(view) ? undefined : at})}`;
}

/**
 * replacePlace changes some parameters in the URL, for a view that shows the change itself.
 * @param {API.Params} changes
 */
export function replacePlace(changes) {
	const {view, params} = currentPlace();
	history.replaceState(history.state, '', href(view, {...params, ...changes}));
	dispatchEvent(new Event('placereplaced'));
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
 * peerFilter chooses one peer alone. It takes a record or an entry of the list of peers.
 * @param {PeerReference} item
 */
export function peerFilter({router, peer}) {
	const isToldByID = peer.type === 'loc_rib' || hasLinkLocalAddress(peer);
	const hasID = peer.bgp_id !== undefined && peer.bgp_id !== '0.0.0.0';
	return {
		...routerFilter(router),
		peers: peer.address,
		peer_types: peer.type ?? 'global',
		distinguishers: peer.distinguisher ?? '0:0',
		peer_bgp_ids: isToldByID && (hasID || peer.type === 'loc_rib') ? peer.bgp_id : undefined,
		peer_asns: hasLinkLocalAddress(peer) && !hasID ? peer.asn : undefined,
	};
}

/**
 * hasLinkLocalAddress is true of a peer whose address others may have too, on other links.
 * @param {PeerReference['peer']} peer
 */
export function hasLinkLocalAddress(peer) {
	return /^fe[89ab][\da-f]:/.test(peer.address);
}

/** @param {PeerReference} item */
export function peerHref(item) {
	return href('peer', peerParams(item));
}

/**
 * peerKey is different for each peer.
 * @param {PeerReference} item
 */
export function peerKey(item) {
	return queryString(peerParams(item));
}

/**
 * routerKey is different for each router.
 * @param {API.RouterName} [router]
 */
export function routerKey(router) {
	return JSON.stringify([router?.address, router?.name]);
}

/**
 * routerPeersHref leads to the list of one router's peers.
 * @param {API.RouterName} router
 */
export function routerPeersHref(router) {
	return href('', {router: router.address, name: router.name});
}

/**
 * lookupOf returns the search for one destination, or undefined if that has no address.
 * @param {API.Destination} destination
 * @returns {API.Params | undefined}
 */
export function lookupOf({prefix, rd, evpn}) {
	const inner = /** @type {{prefix?: string, ip?: string, rd?: string} | undefined} */ (evpn);
	const q = prefix ?? inner?.prefix ?? inner?.ip;
	return q ? {q, match: 'exact', rds: rd ?? inner?.rd} : undefined;
}

/**
 * timelineHref leads to the story of one destination, which must have an address.
 * @param {API.Destination} destination
 * @param {API.Params} params
 */
export function timelineHref(destination, params) {
	return href('timeline', {...lookupOf(destination), ...params});
}

/** @param {PeerReference} item */
function peerParams({router, peer}) {
	return {
		router: router.address,
		name: router.name,
		peer: peer.address,
		type: peer.type === 'global' ? undefined : peer.type,
		distinguisher: peer.distinguisher,
		bgp_id: peer.type === 'loc_rib' || hasLinkLocalAddress(peer) ? peer.bgp_id : undefined,
		asn: hasLinkLocalAddress(peer) ? peer.asn : undefined,
	};
}
