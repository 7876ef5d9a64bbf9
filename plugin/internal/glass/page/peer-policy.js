// This module shows the routes of a peer that policy has rejected or changed.

import {policyDifferences} from './differences.js';
import {fill, html} from './dom.js';
import {href, peerFilter, peerHref} from './links.js';
import {pager as routePager} from './pager.js';
import {destination, destinationKey} from './route-parts.js';
import {routeTable} from './route-table.js';
import {empty, link, muted, notice, panel, panelHead, table} from './widgets.js';

const pageSize = 20;

/** @typedef {{before: API.Route, after?: API.Route}} Twins */

/**
 * @typedef {object} RouteList
 * @property {string} title
 * @property {API.Params} params
 * @property {string} whyEmpty
 * @property {(page: API.Route[], all: API.Route[]) => Child} render
 * @property {(all: API.Route[]) => number} [countOf]
 */

/** @param {API.Route} route */
function isReceived(route) {
	return route.rib.startsWith('adj_rib_in');
}

/**
 * twinViews returns the views that the router reports on both sides of policy.
 * @param {API.Peer} peer
 */
function twinViews(peer) {
	/** @param {API.RIB} rib */
	const twinOf = rib => rib.replace(/pre|post/, side => side === 'pre' ? 'post' : 'pre');
	return peer.views.filter(view => peer.views.some(other => other !== view && other.rib === twinOf(view.rib)));
}

/**
 * policyBasis changes when the policy panels need to be made again.
 * @param {API.Peer} peer
 */
export function policyBasis(peer) {
	return [peer.state, ...twinViews(peer).map(view => view.rib + view.state)].join();
}

/**
 * pairUp gives each pre-policy route its post-policy twin. The path IDs of twins need not be the same.
 * @param {API.Route[]} routes
 * @returns {Twins[]}
 */
function pairUp(routes) {
	const groups = Map.groupBy(routes, route => `${isReceived(route)} ${destinationKey(route)}`);
	return [...groups.values()].flatMap(group => {
		const {pre = [], post = []} = Object.groupBy(group, route => route.rib.replace(/.*_/, ''));
		/** @param {API.Route} before */
		const twinOf = before => post.find(after => after.path_id === before.path_id) ?? post[0];
		return pre.map(before => ({before, after: twinOf(before)}));
	});
}

/** @param {Twins} twins */
function changeCell({before, after}) {
	return after ? policyDifferences(before, after) : muted('Its twin is not among the routes loaded.');
}

/** @type {Column<Twins>[]} */
const changeColumns = [
	{title: 'Route', cell: ({before}) => [destination(before), before.path_id !== undefined && muted(` path ${before.path_id}`)]},
	{title: 'Direction', cell: ({before}) => isReceived(before) ? 'received' : 'sent'},
	{title: 'Before → after', class: 'wide', cell: changeCell},
];

/**
 * listPanel calls render with the routes of each page, and with all of them so far.
 * @param {RouteList} list
 * @param {API.Peer} peer
 * @param {AbortSignal} signal
 */
function listPanel({title, params, whyEmpty, render, countOf}, peer, signal) {
	const list = html('div');
	const query = {...peerFilter(peer), ...params};
	/**
	 * A filter cannot always tell this peer from another with the same address.
	 * @param {API.Route[]} routes
	 */
	const ofPeer = routes => routes.filter(route => peerHref(route) === peerHref(peer));
	const pager = routePager({...query, limit: pageSize}, signal, (page, routes) => {
		fill(list, routes.length > 0 ? render(ofPeer(page.routes), ofPeer(routes)) : !page.next && empty(whyEmpty));
	}, countOf);
	pager.load();
	return html('section', {class: 'panel'}, panelHead(title, link(href('routes', query), 'Search or download')), list, pager.element);
}

/**
 * @param {API.Peer} peer
 * @param {AbortSignal} signal
 */
export function policyPanels(peer, signal) {
	if (peer.peer.type === 'loc_rib') {
		return [];
	}
	if (peer.state === 'down') {
		return panel('Policy', empty('The peer is down, so it has no routes to compare.'));
	}
	const views = twinViews(peer);
	if (views.length === 0) {
		return panel('Policy', empty(
			'The router does not report this peer both before and after policy, ' +
			'so what policy rejected or changed cannot be shown.'));
	}
	const unsettled = views.find(view => view.state !== 'synced');
	const rejectedTable = routeTable(signal);
	/** @type {RouteList} */
	const rejected = {
		title: 'Rejected by policy',
		params: {rejected: true},
		whyEmpty: 'No rejected route is known. A router that reports only part of its post-policy view shows none.',
		render(routes) {
			rejectedTable.add(routes);
			return rejectedTable.element;
		},
	};
	/** @type {RouteList} */
	const modified = {
		title: 'Changed by policy',
		params: {modified: true},
		whyEmpty: 'Policy has changed no route.',
		render: (_, routes) => table(changeColumns, pairUp(routes)),
		countOf: routes => pairUp(routes).length,
	};
	return [
		unsettled && notice('warn', `A view is ${unsettled.state}.`, 'The comparison of the routes before and after policy may be wrong.'),
		listPanel(rejected, peer, signal),
		listPanel(modified, peer, signal),
	];
}
