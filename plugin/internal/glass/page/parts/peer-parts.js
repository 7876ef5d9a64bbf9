// This module shows routers, peers and their views wherever they are named.

import {html, separated} from '../base/dom.js';
import {counted, number} from '../base/format.js';
import {hasLinkLocalAddress, href, peerFilter, peerHref} from '../base/links.js';
import {badge, link, mono, muted, name} from '../base/widgets.js';

/**
 * states has the worst state first.
 * @type {Record<string, {tone: Tone, meaning?: string}>}
 */
export const states = {
	disconnected: {tone: 'bad', meaning: 'The router has no BMP session with the collector.'},
	down: {tone: 'bad', meaning: 'The BGP session is down.'},
	unknown: {tone: 'warn', meaning: 'The peer was up, but its router no longer reports on it.'},
	incomplete: {tone: 'warn', meaning: 'Some routes could not be held or decoded, so they are missing until the next dump.'},
	stale: {tone: 'warn', meaning: 'The routes are from a BMP session that has ended, and may no longer be true.'},
	syncing: {tone: 'info', meaning: 'The router is still sending its table, so routes may be missing.'},
	up: {tone: 'good'},
	connected: {tone: 'good'},
	synced: {tone: 'good'},
};

/** @param {string} state */
export function stateBadge(state) {
	return badge(state, states[state]?.tone, states[state]?.meaning);
}

const statesWorstFirst = Object.keys(states);

/**
 * stateRank is lowest for the worst state.
 * @param {string} state
 */
function stateRank(state) {
	return statesWorstFirst.indexOf(state);
}

/**
 * troubleFirst puts the latest trouble at the top of each state, and leaves healthy items in the API's order.
 * @template {{since: API.Time}} Item
 * @param {Item[]} items
 * @param {(item: Item) => string} stateOf
 */
export function troubleFirst(items, stateOf) {
	const ranked = items.map(item => ({item, rank: stateRank(stateOf(item))}));
	/** @param {{item: Item, rank: number}} entry */
	const recency = ({item, rank}) => rank < stateRank('up') ? Date.parse(item.since) : 0;
	ranked.sort((a, b) => a.rank - b.rank || recency(b) - recency(a));
	return ranked.map(({item}) => item);
}

/**
 * hasState is also true if one of the peer's views is in the state.
 * @param {API.Peer} peer
 * @param {string} state
 */
export function hasState(peer, state) {
	return [peer, ...peer.views].some(part => part.state === state);
}

/**
 * worstState returns the worst among the state of a peer and those of its views.
 * @param {API.Peer} peer
 */
export function worstState(peer) {
	const ranks = [peer, ...peer.views].map(part => stateRank(part.state));
	return statesWorstFirst[Math.min(...ranks)];
}

/** @param {API.RouterName} router */
export function routerName(router) {
	return router.name || router.address || 'unnamed router';
}

/** @param {API.RouterName} router */
export function fullRouterName(router) {
	return router.name && router.address ? `${router.name} (${router.address})` : routerName(router);
}

/**
 * routerAddress is for a place beside routerName, so it does not repeat that.
 * @param {API.RouterName} router
 */
export function routerAddress(router) {
	return router.name && router.address && mono(router.address);
}

/** @param {API.PeerName} peer */
export function peerName(peer) {
	return peer.type === 'loc_rib' ? 'Loc-RIB' : peer.address;
}

/**
 * peerDistinction returns what tells a peer from others with its address and VRF, if there can be any.
 * @param {API.PeerName} peer
 */
export function peerDistinction(peer) {
	if (peer.type === 'local') {
		return 'local';
	}
	if (!hasLinkLocalAddress(peer)) {
		return undefined;
	}
	return peer.bgp_id && peer.bgp_id !== '0.0.0.0' ? `ID\u00a0${peer.bgp_id}` : `AS${peer.asn}`;
}

/**
 * peerLink takes a record or an entry of the list of peers.
 * @param {API.OfPeer} item
 */
export function peerLink(item) {
	return link(peerHref(item), mono(separated([peerName(item.peer), peerDistinction(item.peer)])));
}

/** @param {API.OfPeer} item */
export function vrfName(item) {
	const vrf = item.table ?? item.peer.distinguisher;
	return vrf && name(vrf);
}

/** @param {API.OfPeer} item */
export function peerSummary(item) {
	return [peerLink(item), muted(' · ', separated([`AS${item.peer.asn}`, vrfName(item)], ' · '))];
}

/**
 * source names the peer of a record, above its router and VRF.
 * @param {{router: API.RouterName, peer?: API.PeerName, table?: string}} record
 */
export function source(record) {
	const router = name(routerName(record.router));
	if (!record.peer) {
		return router;
	}
	const item = {router: record.router, peer: record.peer, table: record.table};
	return [peerLink(item), html('small', {}, separated([router, vrfName(item)], ' · '))];
}

/**
 * @param {API.Peer} peer
 * @param {API.View} view
 */
export function routeCountLink(peer, view) {
	return link(href('routes', {...peerFilter(peer), ribs: view.rib}), number(view.routes));
}

/**
 * invalidCounts leads to the routes of some views whose origin is invalid, and to those whose path is.
 * @param {API.View[]} views
 * @param {API.Params} filter It chooses those views.
 */
export function invalidCounts(views, filter) {
	/** @type {(count: 'rpki_invalid' | 'aspa_invalid', key: string, noun: string, title: string) => Child} */
	function invalidLink(count, key, noun, title) {
		const total = views.reduce((sum, view) => sum + (view[count] ?? 0), 0);
		const target = href('routes', {...filter, [key]: 'invalid'});
		return total > 0 && html('a', {class: 'badge bad', href: target, title}, counted(total, noun));
	}
	return separated([
		invalidLink('rpki_invalid', 'rpki_statuses', 'invalid origin', 'Routes that the ROAs do not allow'),
		invalidLink('aspa_invalid', 'aspa_statuses', 'invalid path', 'Routes whose AS path the ASPAs do not allow'),
	]);
}

/**
 * @param {API.Peer} peer
 * @param {API.View} view
 */
export function invalidRoutesLinks(peer, view) {
	return invalidCounts([view], {...peerFilter(peer), ribs: view.rib});
}
