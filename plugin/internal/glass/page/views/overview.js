// This view shows the routers and peers with trouble first, and what has been changing.

import {get, getPeers} from '../base/api.js';
import {fill, html, patch} from '../base/dom.js';
import {counted, timeOfDay} from '../base/format.js';
import {href} from '../base/links.js';
import {keepFresh} from '../base/refresh.js';
import {answerGapNotice, status} from '../base/status.js';
import {badge, empty, link, muted, notice, panel, panelHead, table} from '../base/widgets.js';
import {momentBar} from '../controls/time-controls.js';
import {flappingPeerColumns, flappingPrefixColumns, routerColumns} from '../parts/overview-tables.js';
import {hasState, invalidCounts, states, troubleFirst} from '../parts/peer-parts.js';
import {firstSteps} from './overview/first-steps.js';
import {peerList} from './overview/peer-list.js';
import {ratePlot} from './overview/rate-plot.js';
import {shortList} from './overview/short-list.js';

const firstRouters = 8;
const flappingRows = 5;

/**
 * @param {API.Router[]} routers
 * @param {API.Peer[]} peers
 */
function summary(routers, peers) {
	const disconnected = routers.filter(router => router.state === 'disconnected').length;
	const routes = routers.reduce((sum, router) => sum + router.routes, 0);
	const trouble = ['down', 'unknown', 'incomplete', 'stale', 'syncing'].map(state => {
		const count = peers.filter(peer => hasState(peer, state)).length;
		const attributes = {class: `badge ${states[state].tone}`, href: href('', {find: state}), title: states[state].meaning};
		return count > 0 && html('a', attributes, `${counted(count, 'peer')} ${state}`);
	});
	return [
		html('h1', {}, 'Overview'),
		disconnected > 0 && badge(`${counted(disconnected, 'router')} disconnected`, 'bad'),
		trouble,
		peers.length > 0 && !trouble.some(Boolean) && badge('all peers up', 'good'),
		invalidCounts(peers.flatMap(peer => peer.views), {}),
		muted(`${counted(routers.length, 'router')} · ${counted(peers.length, 'peer')} · ${counted(routes, 'route')}`),
	];
}

/** @param {API.Churn} churn */
function activity(churn) {
	/** @type {<Item>(columns: Column<Item>[], items: Item[] | null) => Child} */
	const flapping = (columns, items) => items?.length ? table(columns, items, 'compact') : empty('Nothing has changed.');
	const since = churn.since && muted(`since ${timeOfDay(churn.since)}`);
	return [
		panel('Update rate', ratePlot(churn.rate)),
		html('section', {class: 'panel', id: 'flapping'},
			panelHead('Prefixes that change most', since), flapping(flappingPrefixColumns({}), churn.prefixes)),
		html('section', {class: 'panel'}, panelHead('Peers that change most', muted('since first seen')),
			flapping(flappingPeerColumns, churn.peers)),
	];
}

function waitingNotice() {
	return notice('info', 'The table has no router yet.', 'One may be connected all the same, since the table is behind.');
}

/** @param {API.Router} router */
function routerState({state, peers_down: down}) {
	return state === 'connected' && down > 0 ? 'down' : state;
}

/**
 * @param {HTMLElement} root
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showOverview(root, place, signal) {
	const {at} = place.params;
	const heading = html('div', {class: 'heading'}, html('h1', {}, 'Overview'), muted(at ? 'Reading the past…' : 'Loading…'));
	const errors = html('div');
	const notices = html('div');
	const charts = html('div', {class: 'columns'});
	const routerList = shortList(() => routerColumns, firstRouters);
	const peers = peerList(place, () => refresh());
	const content = html('div', {class: 'overview', hidden: true}, charts, panel('Routers', routerList.elements), peers.element);

	async function load() {
		const sort = peers.sort();
		const [page, allPeers, churn] = await Promise.all([
			get('routers', {at}, signal),
			getPeers({at, sort}, signal),
			// These counts are of the latest time, and would pass for those of the moment.
			at ? undefined : get('churn', {limit: flappingRows}, signal),
		]);
		const {routers} = page;
		const isNew = routers.length === 0 && status.live && !at;
		patch(heading, summary(routers, allPeers));
		patch(notices, answerGapNotice(page), isNew && (status.behind ? waitingNotice() : firstSteps()));
		const changesLink = link(href('changes', {since: at}), 'See what has changed since then');
		patch(charts, churn ? activity(churn) : html('p', {class: 'aside'}, changesLink));
		routerList.show(troubleFirst(routers, routerState), at ? 'No router is known at this moment.' : 'The files have no router.');
		if (sort === peers.sort()) {
			peers.show(allPeers);
		}
		content.hidden = isNew;
	}

	fill(root, heading, momentBar(place), errors, notices, content);
	const {refresh, loaded} = keepFresh(load, errors, signal, at);
	await loaded;
	if (peers.isNarrowed && !signal.aborted) {
		peers.element.scrollIntoView({block: 'nearest'});
	}
}
