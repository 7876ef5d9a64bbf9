// This view shows the routes that a search and its filters choose.

import {getPeers} from './api.js';
import {asGraph} from './as-graph.js';
import {fill, html} from './dom.js';
import {downloadButtons} from './downloads.js';
import {filterBar, isNarrowed, searchHeading, searchKeys} from './filters.js';
import {counted, timeOfDay} from './format.js';
import {href, only, withOpposites} from './links.js';
import {routePager} from './pager.js';
import {states} from './peer-parts.js';
import {routeTable} from './route-table.js';
import {status} from './status.js';
import {empty, link, muted, notice, panel, panelHead} from './widgets.js';

const peerKeys = withOpposites(['routers', 'router_names', 'peers', 'peer_asns', 'tables', 'distinguishers']);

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
 * @param {URLParams} params
 * @param {API.RoutePage} page
 */
function noRoutes(params, {search, incomplete}) {
	const doubt = incomplete && ['There may have been one all the same. ', html('bdi', {}, incomplete[0].reason), ' '];
	if (!params.q && !isNarrowed(params)) {
		return empty('The table has no routes. ', doubt);
	}
	const mayHaveMoreSpecifics = search?.value.includes('/') && params.match !== 'more_specific';
	return empty('No route matches. ', doubt,
		(params.rejected || params.modified) && 'Policy shows only where a router reports a peer both before and after it. ',
		mayHaveMoreSpecifics && [link(href('routes', {...params, match: 'more_specific'}), 'Look for more specific routes'), '. '],
		isNarrowed(params) && [link(href('routes', only(params, searchKeys)), 'Clear the filters'), '.']);
}

/**
 * @param {HTMLElement} root
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showRoutes(root, place, signal) {
	const {params} = place;
	const heading = html('div', {class: 'heading'}, html('h1', {}, params.q ? 'Search' : 'Routes'));
	const filters = html('div', {}, filterBar(place, [], policyMenu));
	const warnings = html('div');
	const messages = html('div', {role: 'status'});
	const list = html('div');
	const graph = html('div');
	const graphPanel = panel('AS paths', graph);
	const downloads = downloadButtons(params, messages, signal);
	const paths = routeTable(signal);
	graphPanel.hidden = true;
	downloads.hidden = true;

	const pager = routePager(params, signal, (page, routes) => {
		if (page.search) {
			fill(heading, searchHeading(place, page.search));
		}
		if (routes.length === 0) {
			fill(list, !page.next && noRoutes(params, page));
			return;
		}
		paths.add(page.routes);
		fill(list, paths.element);
		fill(graph, asGraph(routes));
		graphPanel.hidden = false;
		downloads.hidden = false;
	});
	const askedAt = status.live && muted(`at ${timeOfDay(status.time)} · `, link(location.hash, 'Refresh'));
	const listPanel = html('section', {class: 'panel'}, panelHead('Paths', askedAt, downloads), messages, list, pager.element);
	fill(root, heading, filters, warnings, html('div', {class: 'results'}, listPanel, graphPanel));

	async function loadPeers() {
		const peers = await getPeers({}, signal);
		fill(filters, filterBar(place, peers, policyMenu));
		const narrowing = only(params, peerKeys);
		const searched = Object.keys(narrowing).length > 0 ? await getPeers(narrowing, signal) : peers;
		fill(warnings, caveats(searched, params));
	}
	/** @param {Failure} error */
	const warnOfPeers = error =>
		fill(warnings, error.status !== 400 && notice('warn', 'The state of the peers is not known.', error.message));
	await Promise.all([pager.load(), loadPeers().catch(warnOfPeers)]);
}
