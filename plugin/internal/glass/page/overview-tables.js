// This module has the columns of the overview's tables.

import {html, separated} from './dom.js';
import {number, viewDescriptions, viewNames} from './format.js';
import {href, routerFilter} from './links.js';
import {invalidRoutesLink, peerLink, peerSummary, routeCountLink, routerAddress, routerName, stateBadge, vrfName} from './peer-parts.js';
import {destination} from './route-parts.js';
import {age} from './status.js';
import {tagLinks} from './tags.js';
import {link, muted, name} from './widgets.js';

/** @param {API.Router | API.Peer} item */
function stateCell({state, since, reason}) {
	return [stateBadge(state), ' ', muted('for ', age(since)), reason && html('small', {class: 'reason'}, html('bdi', {}, reason))];
}

/**
 * @param {API.Peer} peer
 * @param {API.View} view
 */
function viewSummary(peer, view) {
	const differs = view.reported_routes !== view.routes;
	const attributes = {class: differs ? 'differs' : 'muted', title: 'The router’s own count, from its last statistics'};
	const reported = view.reported_routes !== undefined && html('span', attributes, `of ${number(view.reported_routes)}`);
	return html('span', {class: 'view'}, separated([
		html('span', {class: 'muted', title: viewDescriptions[view.rib]}, viewNames[view.rib]),
		routeCountLink(peer, view),
		reported,
		view.state !== 'synced' && stateBadge(view.state),
		invalidRoutesLink(peer, view),
	]));
}

/** @param {API.Router} router */
function routerCell({router, description, tags}) {
	const details = separated([routerAddress(router), description && name(description)], ' · ');
	return [link(href('', {find: routerName(router)}), name(routerName(router))), html('small', {}, details), tagLinks(tags)];
}

/** @param {API.Peer} peer */
function descriptionLine({description}) {
	return description && html('small', {}, name(description));
}

/** @param {API.Router} router */
function peersDownCell({peers_down: count}) {
	return html('span', {class: count > 0 && 'alarming'}, number(count));
}

/** @param {API.Router} router */
function routesCell({router, routes}) {
	return link(href('routes', routerFilter(router)), number(routes));
}

/** @type {Column<API.Router>[]} */
export const routerColumns = [
	{title: 'Router', cell: routerCell},
	{title: 'BMP session', class: 'wide', cell: stateCell},
	{title: 'Peers up', class: 'number', isLabelled: true, cell: router => number(router.peers_up)},
	{title: 'Peers down', class: 'number', isLabelled: true, cell: peersDownCell},
	{title: 'Routes', class: 'number', isLabelled: true, cell: routesCell},
];

/** @type {Column<API.Peer>[]} */
export const peerColumns = [
	{title: 'Peer', class: 'peer', cell: peer => [peerSummary(peer), descriptionLine(peer), tagLinks(peer.tags)]},
	{title: 'Router', cell: peer => name(routerName(peer.router))},
	{title: 'State', class: 'wide', cell: stateCell},
	{title: 'Routes held, of the router’s count', class: 'wide',
		cell: peer => separated(peer.views.map(view => viewSummary(peer, view)))},
	{title: 'Changes', class: 'number', isLabelled: true, cell: peer => number(peer.changes)},
];

/** @type {Column<API.FlappingPrefix>[]} */
export const flappingPrefixColumns = [
	{title: 'Prefix', cell: entry => separated([destination(entry), entry.table && muted(name(entry.table))])},
	{title: 'Changes', class: 'number', cell: entry => number(entry.changes)},
	{title: 'Last', class: 'number', cell: entry => age(entry.last)},
];

/** @param {API.Peer} peer */
function flappingPeerCell(peer) {
	return [peerLink(peer), muted(' · ', separated([name(routerName(peer.router)), vrfName(peer)], ' · ')), descriptionLine(peer)];
}

/** @type {Column<API.Peer>[]} */
export const flappingPeerColumns = [
	{title: 'Peer', cell: flappingPeerCell},
	{title: 'Changes', class: 'number', cell: peer => number(peer.changes)},
];
