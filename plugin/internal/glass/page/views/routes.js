// This view shows the routes that a search and its filters choose.

import {getPeers, getRoutes} from '../base/api.js';
import {fill, html} from '../base/dom.js';
import {counted, timeOfDay} from '../base/format.js';
import {href, only, withOpposites, without} from '../base/links.js';
import {answerGapNotice, keepCaveat, status} from '../base/status.js';
import {buttonLink, empty, link, muted, notice, panel, panelHead} from '../base/widgets.js';
import {downloadButtons} from '../controls/downloads.js';
import {clearingLink, filterBar, isNarrowed} from '../controls/filters.js';
import {pager} from '../controls/pager.js';
import {searchHeading} from '../controls/search-heading.js';
import {momentBar} from '../controls/time-controls.js';
import {asGraph} from '../graph/as-graph.js';
import {states} from '../parts/peer-parts.js';
import {routeTable} from '../parts/route-table.js';

const peerKeys = withOpposites(['routers', 'router_names', 'peers', 'peer_types', 'peer_bgp_ids', 'peer_asns', 'tables', 'distinguishers']);

/** @type {Menu} */
const policyMenu = {
	label: 'Policy',
	keys: ['rejected', 'modified'],
	options: [['Rejected', {rejected: 'true'}], ['Changed', {modified: 'true'}]],
};

/**
 * caveats says which of the views that were searched cannot be trusted to be whole.
 * @param {API.Peer[]} peers
 * @param {URLParams} params
 */
function caveats(peers, params) {
	const allViews = peers.flatMap(peer => peer.views);
	const views = allViews.filter(view => !params.ribs || params.ribs.includes(view.rib.replace('adj_rib_', '')));
	return ['incomplete', 'stale', 'syncing'].map(state => {
		const count = views.filter(view => view.state === state).length;
		return count > 0 && notice(states[state].tone, `${counted(count, 'view is', 'views are')} ${state}.`, states[state].meaning);
	});
}

/**
 * @param {Place} place
 * @param {API.RoutePage} page
 */
function noRoutes(place, {search, incomplete}) {
	const {params} = place;
	const doubt = [keepCaveat(), incomplete && ['There may have been one all the same. ', html('bdi', {}, incomplete[0].reason), ' ']];
	if (!params.q && !isNarrowed(params)) {
		return empty('The table has no routes. ', doubt);
	}
	const mayHaveMoreSpecifics = search?.value.includes('/') && params.match !== 'more_specific';
	return empty(isNarrowed(params) && params.q ? 'No route matches both the search and the filters. ' : 'No route matches. ', doubt,
		(params.rejected || params.modified) && 'Policy shows only where a router reports a peer both before and after it. ',
		mayHaveMoreSpecifics && [link(href('routes', {...params, match: 'more_specific'}), 'Look for more specific routes'), '. '],
		isNarrowed(params) && [clearingLink(place, 'Clear the filters'), '.']);
}

/**
 * timelineButton is for a lookup, if the collector has a past.
 * @param {URLParams} params
 * @param {API.Search} search
 */
function timelineButton(params, {key}) {
	const target = href('timeline', without(params, [...policyMenu.keys, 'limit']));
	return key === 'lookup' && status.has_past && html('div', {class: 'actions'}, buttonLink(target, 'Its timeline'));
}

/**
 * @param {HTMLElement} root
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showRoutes(root, place, signal) {
	const {params} = place;
	const heading = html('div', {class: 'heading'}, html('h1', {}, params.q ? 'Search' : 'Routes'));
	const filters = filterBar(place, [policyMenu], signal);
	const warnings = html('div');
	const messages = html('div', {role: 'status'});
	const list = html('div');
	const graph = html('div');
	const graphPanel = panel('AS paths', graph);
	const downloads = downloadButtons('routes', params, messages, signal);
	const paths = routeTable(signal);
	const toGraph = html('button', {class: 'narrow', hidden: true, onclick: () => graphPanel.scrollIntoView()}, 'Graph ↓');
	graphPanel.hidden = true;
	downloads.hidden = true;

	const pages = pager(cursor => getRoutes({...params, cursor}, signal), (page, routes) => {
		if (page.search) {
			fill(heading, searchHeading(place, page.search), timelineButton(params, page.search));
		}
		if (params.at) {
			fill(warnings, answerGapNotice(page));
		}
		if (routes.length === 0) {
			fill(list, !page.next && noRoutes(place, page));
			return;
		}
		paths.show(routes);
		fill(list, paths.element);
		fill(graph, asGraph(routes));
		graphPanel.hidden = false;
		toGraph.hidden = false;
		downloads.hidden = false;
	});
	const askedAt = status.live && !params.at && muted(`at ${timeOfDay(status.time)} · `, link(location.hash, 'Refresh'));
	const listPanel = html('section', {class: 'panel'}, panelHead('Paths', askedAt, toGraph, downloads), messages, list, pages.element);
	fill(root, heading, momentBar(place), filters.element, warnings, html('div', {class: 'results'}, listPanel, graphPanel));

	/** @param {Failure} error */
	const unknownStates = error => error.status !== 400 && notice('warn', 'The state of the peers is not known.', error.message);
	async function warnOfPeers() {
		fill(warnings, await getPeers(only(params, peerKeys), signal).then(peers => caveats(peers, params), unknownStates));
	}
	// An answer about the past says itself what it lacks.
	await Promise.all([pages.load(), filters.loaded, !params.at && warnOfPeers()]);
}
