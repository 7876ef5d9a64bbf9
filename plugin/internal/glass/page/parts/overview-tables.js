// This module has the columns of the overview's tables.

import {html, separated} from '../base/dom.js';
import {dateAndTime, number, viewDescriptions, viewNames} from '../base/format.js';
import {filterableName, href, routerFilter, routerPeersHref, timelineHref} from '../base/links.js';
import {age, status} from '../base/status.js';
import {secondsBetween} from '../base/time.js';
import {link, muted, name} from '../base/widgets.js';
import {invalidRoutesLinks, peerLink, routeCountLink, routerAddress, routerName, stateBadge, vrfName} from './peer-parts.js';
import {destination} from './route-parts.js';
import {tagLinks} from './tags.js';

// A router's time says no more than ours unless it is so much earlier.
const notableSeconds = 60;

/** @param {string} [reason] */
function reasonLine(reason) {
	return reason && html('small', {class: 'reason'}, html('bdi', {}, reason));
}

/** @param {API.Router} router */
function sessionCell({state, since, reason}) {
	return [stateBadge(state), ' ', muted('for ', age(since)), reasonLine(reason)];
}

/**
 * A peer may have been up for years when its router connects, so our own time is only that of the report.
 * @param {API.Peer} peer
 */
function peerStateCell({state, since, timestamp, reason}) {
	// The clock of a router may be ahead of ours, and a time that is yet to come has no age.
	const hasAge = timestamp && secondsBetween(timestamp, status.time) > 0;
	const differs = hasAge && state === 'up' && Math.abs(secondsBetween(timestamp, since)) > notableSeconds;
	const routersWord = differs && html('small', {title: dateAndTime(timestamp)}, 'for ', age(timestamp), ', says the router');
	return [stateBadge(state), ' ', html('span', {class: 'muted tight'}, 'heard ', age(since), ' ago'), routersWord, reasonLine(reason)];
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
		invalidRoutesLinks(peer, view),
	]));
}

/** @param {API.Router} router */
function routerCell({router, description, tags}) {
	const details = separated([routerAddress(router), description && name(description)], ' · ');
	return [link(routerPeersHref(router), name(routerName(router))), html('small', {}, details), tagLinks(tags)];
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
	{title: 'BMP session', class: 'wide', cell: sessionCell},
	{title: 'Peers up', class: 'number', isLabelled: true, cell: router => number(router.peers_up)},
	{title: 'Peers down', class: 'number', isLabelled: true, cell: peersDownCell},
	{title: 'Routes', class: 'number', isLabelled: true, cell: routesCell},
];

/** @type {Column<API.Peer>[]} */
export const peerColumns = [
	{title: 'Peer', sort: 'peer', class: 'peer', cell: peer => [peerLink(peer), descriptionLine(peer), tagLinks(peer.tags)]},
	{title: 'AS', sort: 'asn', class: 'tight', cell: ({peer}) => `AS${peer.asn}`},
	{title: 'Router', sort: 'router', cell: peer => name(routerName(peer.router))},
	{title: 'VRF', sort: 'table', cell: vrfName},
	{title: 'State', sort: 'state', class: 'wide', cell: peerStateCell},
	{title: 'Routes held, of the router’s count', sort: '-routes', class: 'wide',
		cell: peer => separated(peer.views.map(view => viewSummary(peer, view)))},
	{title: 'Changes', sort: '-changes', class: 'number', isLabelled: true, cell: peer => number(peer.changes)},
];

/**
 * A prefix's count leads to its timeline in a span.
 * @param {Span} span
 * @returns {Column<API.FlappingPrefix>[]}
 */
export function flappingPrefixColumns(span) {
	/** @param {API.FlappingPrefix} entry */
	const vrfOf = entry => ({tables: filterableName(entry.table)});
	/** @param {API.FlappingPrefix} entry */
	const prefix = entry => separated([destination(entry, vrfOf(entry)), entry.table && muted(name(entry.table))]);
	/** @param {API.FlappingPrefix} entry */
	function changes(entry) {
		const count = number(entry.changes);
		return status.has_past ? link(timelineHref(entry, {...vrfOf(entry), ...span}), count) : count;
	}
	return [
		{title: 'Prefix', class: 'breakable', cell: prefix},
		{title: 'Changes', class: 'number', cell: changes},
		{title: 'Last', class: 'number', cell: entry => [age(entry.last), ' ago']},
	];
}

/** @param {API.OfPeer & {description?: string}} peer */
export function peerInALine(peer) {
	const places = [name(routerName(peer.router)), vrfName(peer), peer.description && name(peer.description)];
	return [peerLink(peer), muted(' · ', separated(places, ' · '))];
}

/** @type {Column<API.Peer>[]} */
export const flappingPeerColumns = [
	{title: 'Peer', class: 'breakable', cell: peerInALine},
	{title: 'Changes', class: 'number', cell: peer => number(peer.changes)},
];
