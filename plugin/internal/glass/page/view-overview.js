// This view shows the routers and peers with trouble first, and what has been changing.

import {get, getPeers} from './api.js';
import {fill, html, patch} from './dom.js';
import {counted, number, timeOfDay} from './format.js';
import {href} from './links.js';
import {flappingPeerColumns, flappingPrefixColumns, peerColumns, routerColumns} from './overview-tables.js';
import {peerDistinction, peerName, routerName, stateRank, states, worstState} from './peer-parts.js';
import {ratePlot} from './rate-plot.js';
import {keepFresh} from './refresh.js';
import {status} from './status.js';
import {tagTexts} from './tags.js';
import {badge, empty, muted, panel, panelHead, table} from './widgets.js';

const firstRouters = 8;
const firstPeers = 50;
const rowsPerStep = 200;
const flappingRows = 5;

/**
 * troubleFirst puts the latest trouble at the top of each state, and leaves healthy items in the API's order.
 * @template {{since: API.Time}} Item
 * @param {Item[]} items
 * @param {(item: Item) => string} stateOf
 */
function troubleFirst(items, stateOf) {
	const ranked = items.map(item => ({item, rank: stateRank(stateOf(item))}));
	/** @param {{item: Item, rank: number}} entry */
	const recency = ({item, rank}) => rank < stateRank('up') ? Date.parse(item.since) : 0;
	ranked.sort((a, b) => a.rank - b.rank || recency(b) - recency(a));
	return ranked.map(({item}) => item);
}

/**
 * shortList shows the first rows of what may be thousands, and more on request.
 * @template Item
 * @param {Column<Item>[]} columns
 * @param {number} firstRows
 */
function shortList(columns, firstRows) {
	const rows = html('div');
	const count = muted();
	const foot = html('div', {class: 'panel-foot', hidden: true}, count, html('button', {onclick: showMore}, 'Show more'));
	let limit = firstRows;
	/** @type {Item[]} */
	let items = [];

	/**
	 * @param {Item[]} newItems
	 * @param {string} [whyEmpty]
	 */
	function show(newItems, whyEmpty) {
		items = newItems;
		patch(rows, items.length > 0 ? table(columns, items.slice(0, limit)) : empty(whyEmpty));
		patch(count, `The first ${number(limit)} of ${number(items.length)}`);
		foot.hidden = items.length <= limit;
	}

	function showMore() {
		limit += rowsPerStep;
		show(items);
	}

	return {elements: [rows, foot], show};
}

/**
 * @param {API.Router[]} routers
 * @param {API.Peer[]} peers
 */
function summary(routers, peers) {
	const peerStates = peers.map(worstState);
	const disconnected = routers.filter(router => router.state === 'disconnected').length;
	const routes = routers.reduce((sum, router) => sum + router.routes, 0);
	const trouble = ['down', 'unknown', 'incomplete', 'stale', 'syncing'].map(state => {
		const count = peerStates.filter(other => other === state).length;
		const attributes = {class: `badge ${states[state].tone}`, href: href('', {find: state}), title: states[state].meaning};
		return count > 0 && html('a', attributes, `${counted(count, 'peer')} ${state}`);
	});
	const invalid = peers.flatMap(peer => peer.views).reduce((sum, view) => sum + (view.rpki_invalid ?? 0), 0);
	const invalidHref = href('routes', {rpki_statuses: 'invalid'});
	return [
		html('h1', {}, 'Overview'),
		disconnected > 0 && badge(`${counted(disconnected, 'router')} disconnected`, 'bad'),
		trouble,
		peers.length > 0 && !trouble.some(Boolean) && badge('all peers up', 'good'),
		invalid > 0 && html('a', {class: 'badge bad', href: invalidHref}, `${counted(invalid, 'route')} RPKI invalid`),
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
		html('section', {class: 'panel'}, panelHead('Prefixes that change most', since), flapping(flappingPrefixColumns, churn.prefixes)),
		panel('Peers that change most', flapping(flappingPeerColumns, churn.peers)),
	];
}

/** @param {API.Peer} peer */
function searchableText({router, peer, table: vrf, state, views, description, tags}) {
	const names = [routerName(router), router.address, peerName(peer), peerDistinction(peer), `AS${peer.asn}`, peer.distinguisher, vrf];
	return [...names, description, ...tagTexts(tags), state, ...views.map(view => view.state)].join(' ').toLowerCase();
}

/**
 * @param {HTMLElement} root
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showOverview(root, {params}, signal) {
	const heading = html('div', {class: 'heading'}, html('h1', {}, 'Overview'), muted('Loading…'));
	const errors = html('div');
	const charts = html('div', {class: 'columns activity'});
	const routerList = shortList(routerColumns, firstRouters);
	const peerList = shortList(peerColumns, firstPeers);
	const finder = html('input', {
		id: 'find',
		type: 'search',
		'aria-label': 'Filter the peers',
		placeholder: 'Filter by peer, AS, router, VRF, tag or state',
		oninput: find,
	});
	finder.value = params.find ?? '';
	/** @type {API.Peer[]} */
	let peers = [];

	function showPeers() {
		const terms = finder.value.toLowerCase().split(/\s+/);
		/** @param {string} text */
		const hasAllTerms = text => terms.every(term => text.includes(term));
		// A whole tag is matched exactly, or else site=ams would find site=ams2 too.
		const tagged = peers.filter(peer => tagTexts(peer.tags).includes(finder.value));
		const found = tagged.length > 0 ? tagged : peers.filter(peer => hasAllTerms(searchableText(peer)));
		peerList.show(found, peers.length > 0 ? 'No peer matches the filter.' : 'No router has reported a peer.');
	}

	function find() {
		history.replaceState(history.state, '', href('', {find: finder.value}));
		showPeers();
	}

	async function load() {
		const [{routers}, allPeers, churn] = await Promise.all([
			get('routers', {}, signal),
			getPeers({}, signal),
			get('churn', {limit: flappingRows}, signal),
		]);
		peers = troubleFirst(allPeers, worstState);
		/** @param {API.Router} router */
		const routerState = router => router.state === 'connected' && router.peers_down > 0 ? 'down' : router.state;
		patch(heading, summary(routers, peers));
		patch(charts, activity(churn));
		routerList.show(troubleFirst(routers, routerState), status.live ? 'No router has connected yet.' : 'The files have no router.');
		showPeers();
	}

	const peerPanel = html('section', {class: 'panel', id: 'peers'}, panelHead('Peers', finder), peerList.elements);
	fill(root, heading, errors, html('div', {class: 'overview'}, charts, panel('Routers', routerList.elements), peerPanel));
	await keepFresh(load, errors, signal);
	if (params.find) {
		peerPanel.scrollIntoView({block: 'nearest'});
	}
}
