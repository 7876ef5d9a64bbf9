// This module shows the routes of a peer that policy has rejected or changed, and keeps them up to date.

import {getRoutes} from '../../base/api.js';
import {arrange, fill, html, patch} from '../../base/dom.js';
import {timeOfDay} from '../../base/format.js';
import {href, peerFilter, peerKey} from '../../base/links.js';
import {status} from '../../base/status.js';
import {empty, link, muted, notice, panel, panelHead, table, tableRow} from '../../base/widgets.js';
import {pager} from '../../controls/pager.js';
import {policyDifferences} from '../../parts/differences.js';
import {asPath, destination} from '../../parts/route-parts.js';
import {routeTable} from '../../parts/route-table.js';

const pageSize = 20;
// After a search, a list rests for this many times as long as that took.
const restFactor = 20;

/**
 * @typedef {object} RouteList
 * @property {'rejected' | 'modified'} parameter
 * @property {string} title
 * @property {string} whyEmpty
 * @property {{element: HTMLElement, show: (routes: API.Route[]) => void}} rows
 */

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
 * versionOf changes when the routes of a peer have. What a dump adds is not among its changes, and neither are new verdicts.
 * @param {API.Peer} peer
 */
function versionOf(peer) {
	const views = twinViews(peer).map(view => [view.rib, view.state, view.routes, view.rpki_invalid, view.aspa_invalid]);
	return [peer.since, peer.changes, views].join();
}

/** @param {API.Route} route */
function pathID(route) {
	return route.path_id !== undefined && muted(` path\u00a0${route.path_id}`);
}

/** @param {API.Route} route */
function changeCell(route) {
	const {twin, possible_twins: possible} = route;
	if (twin) {
		const hasNewID = twin.path_id !== undefined && twin.path_id !== route.path_id;
		return [policyDifferences(route, twin), hasNewID && html('small', {}, `It is path ${twin.path_id} after policy.`)];
	}
	if (!possible) {
		return muted('It has just changed again.');
	}
	return [
		html('div', {}, muted('Before policy: '), asPath(route)),
		html('details', {},
			html('summary', {}, 'It cannot be told which path became which.'),
			muted('Policy rejected this one, or made it one of these:'),
			possible.map(other => html('div', {}, asPath(other), pathID(other)))),
	];
}

/** @type {Column<API.Route>[]} */
const changeColumns = [
	{title: 'Route', cell: route => [destination(route), pathID(route)]},
	{title: 'Direction', cell: route => route.rib === 'adj_rib_in_pre' ? 'received' : 'sent'},
	{title: 'Before → after', class: 'wide', cell: changeCell},
];

/** @returns {RouteList['rows']} */
function changeTable() {
	const element = table(changeColumns, []);
	/** @type {Map<string | undefined, HTMLTableRowElement>} */
	let shown = new Map();
	/** @param {API.Route[]} routes */
	function show(routes) {
		shown = new Map(routes.map(route => {
			const row = shown.get(route.route_id) ?? html('tr');
			patch(row, [...tableRow(changeColumns, route).cells]);
			return [route.route_id, row];
		}));
		arrange(element.tBodies[0], [...shown.values()]);
	}
	return {element, show};
}

/**
 * getAgain returns, as one page, what now stands in the place of a list. Routes that are new to it push none of its own out.
 * @param {API.Params} params
 * @param {{routes: API.Route[], pages: number, hasMore: boolean}} list
 * @param {AbortSignal} signal
 */
async function getAgain(params, {routes, pages, hasMore}, signal) {
	const known = new Set(routes.map(route => route.route_id));
	let wanted = hasMore ? Math.max(routes.length, pageSize) : routes.length + pageSize;
	/** @type {API.RoutePage} */
	let all = {routes: []};
	for (let searches = 0; searches <= pages && all.routes.length < wanted; searches++) {
		const limit = Math.min(wanted - all.routes.length, status.limits.page_size);
		const page = await getRoutes({...params, limit, cursor: all.next}, signal);
		all = {...page, routes: [...all.routes, ...page.routes]};
		if (!page.next || page.partial && searches + 1 >= pages) {
			break;
		}
		const fresh = all.routes.filter(route => !known.has(route.route_id)).length;
		const lacksLast = fresh < all.routes.length && !all.routes.some(route => route.route_id === routes.at(-1)?.route_id);
		wanted = lacksLast ? Math.max(wanted, routes.length + fresh) : wanted;
	}
	return all;
}

/**
 * listPanel returns a panel, and a function to call with each version of the peer.
 * @param {RouteList} list
 * @param {API.Params} ofPeer
 * @param {string} firstVersion
 * @param {AbortSignal} signal
 */
function listPanel({parameter, title, whyEmpty, rows}, ofPeer, firstVersion, signal) {
	const query = {...ofPeer, [parameter]: true};
	// Each of these comes with what policy made of it.
	const params = {...query, ribs: 'in_pre,out_pre', limit: pageSize};
	const body = html('div');
	const lag = html('span', {class: 'muted'});
	const nothing = empty(whyEmpty);
	let shown = {version: firstVersion, time: status.time};
	let restsUntil = 0;
	let isSearching = false;

	/** @param {() => Promise<API.RoutePage>} search */
	async function timed(search) {
		const start = performance.now();
		isSearching = true;
		try {
			return await search();
		} finally {
			isSearching = false;
			restsUntil = performance.now() + restFactor * (performance.now() - start);
		}
	}

	const pages = pager(cursor => timed(() => getRoutes({...params, cursor}, signal)), (page, routes) => {
		rows.show(routes);
		arrange(body, routes.length > 0 ? [rows.element] : page.next ? [] : [nothing]);
	}, `more-${parameter}`);
	pages.load();

	/** @param {string} version */
	async function follow(version) {
		if (version !== shown.version && !isSearching && performance.now() >= restsUntil) {
			const {time} = status;
			if (await pages.reload(list => timed(() => getAgain(params, list, signal)))) {
				shown = {version, time};
			}
		}
		fill(lag, version !== shown.version && `As of ${timeOfDay(shown.time)}. The peer has changed since.`);
	}

	const head = panelHead(title, lag, link(href('routes', query), 'Search or download'));
	return {element: html('section', {class: 'panel', id: parameter}, head, body, pages.element), follow};
}

/** @param {API.Peer} peer */
function whyNoComparison(peer) {
	if (peer.state === 'down') {
		return 'The peer is down, so it has no routes to compare.';
	}
	return twinViews(peer).length === 0 &&
		'The router does not report this peer both before and after policy, so what policy rejected or changed cannot be shown.';
}

/**
 * policyPanels returns an element, and a function to call with the peer each time that has been loaded.
 * With at, the panels are of that moment and do not change.
 * @param {AbortSignal} signal
 * @param {API.Time} [at]
 */
export function policyPanels(signal, at) {
	const notes = html('div');
	const element = html('div', {id: 'policy'}, notes);
	/** @type {ReturnType<typeof listPanel>[]} */
	let lists = [];
	/** @type {string | undefined} */
	let listedPeer;

	/** @param {API.Peer} peer */
	function makeLists(peer) {
		/** @type {RouteList[]} */
		const kinds = [
			{
				parameter: 'rejected', title: 'Rejected by policy', rows: routeTable(signal),
				whyEmpty: 'No rejected route is known. A router that reports only part of its post-policy view shows none.',
			},
			{parameter: 'modified', title: 'Changed by policy', rows: changeTable(), whyEmpty: 'Policy has changed no route.'},
		];
		return kinds.map(kind => listPanel(kind, {...peerFilter(peer), at}, versionOf(peer), signal));
	}

	/** @param {API.Peer} [peer] */
	function show(peer) {
		const hasPolicy = peer && peer.peer.type !== 'loc_rib';
		const obstacle = hasPolicy && whyNoComparison(peer);
		const compared = hasPolicy && !obstacle ? peer : undefined;
		const unsettled = compared && twinViews(compared).find(view => view.state !== 'synced');
		patch(notes,
			obstacle && panel('Policy', empty(obstacle)),
			unsettled && notice('warn', `A view is ${unsettled.state}.`,
				'The comparison of the routes before and after policy may be wrong.'));
		const key = compared && peerKey(compared);
		if (key !== listedPeer) {
			listedPeer = key;
			lists = compared ? makeLists(compared) : [];
			arrange(element, [notes, ...lists.map(list => list.element)]);
		} else if (compared && !at) {
			lists.forEach(list => list.follow(versionOf(compared)));
		}
	}

	return {element, show};
}
