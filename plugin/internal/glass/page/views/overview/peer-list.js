// This module has the overview's list of peers, which can be filtered and sorted.

import {html, patch} from '../../base/dom.js';
import {counted, number} from '../../base/format.js';
import {href, replacePlace, without} from '../../base/links.js';
import {panelHead} from '../../base/widgets.js';
import {peerColumns} from '../../parts/overview-tables.js';
import {routerName, troubleFirst, worstState} from '../../parts/peer-parts.js';
import {findPeers} from './peer-finder.js';
import {shortList} from './short-list.js';

const firstPeers = 50;

/**
 * sortLabels has the API's columns. With a minus before it, a column is sorted the other way.
 * @type {Record<string, string>}
 */
const sortLabels = {
	peer: 'address', asn: 'AS', description: 'description', router: 'router', table: 'VRF', state: 'state', '-since': 'latest report',
	'-routes': 'routes', '-rpki_invalid': 'invalid origins', '-aspa_invalid': 'invalid paths', '-changes': 'changes',
};

/** @param {string} sort */
function reversed(sort) {
	return sort.startsWith('-') ? sort.slice(1) : `-${sort}`;
}

/**
 * sortable makes a button of a column's title.
 * @param {Column<API.Peer>} column
 * @param {string} sort
 * @returns {Column<API.Peer>}
 */
function sortable(column, sort) {
	const usual = column.sort ?? '';
	const isSorted = sort === usual || sort === reversed(usual);
	const arrow = isSorted && (sort.startsWith('-') ? ' ▼' : ' ▲');
	const attributes = {class: 'plain', 'data-sort': isSorted ? reversed(sort) : usual, title: 'Sort by this column'};
	return {...column, heading: html('button', attributes, column.title, arrow)};
}

/**
 * peerList calls onSort when the peers must be asked for in another order.
 * @param {Place} place
 * @param {() => void} onSort
 */
export function peerList({params}, onSort) {
	let sort = params.sort ?? '';
	/** @type {API.Peer[]} */
	let peers = [];
	const hasRouter = 'router' in params || 'name' in params;
	const list = shortList(() => peerColumns.map(column => sortable(column, sort)), firstPeers);
	const count = html('span', {id: 'peer-count', class: 'muted', role: 'status'});
	const routerChip = html('span');
	const order = html('select', {id: 'sort', 'aria-label': 'Order of the peers', onchange: () => sortBy(order.value)});
	const finder = html('input', {
		id: 'find', type: 'search', 'aria-label': 'Filter the peers', placeholder: 'Address, network, AS, name, tag or state',
		autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', value: params.find, oninput: find,
	});

	function draw() {
		const ofRouter = peers.filter(({router}) => !hasRouter || router.address === params.router && router.name === params.name);
		const {found, fragments} = findPeers(ofRouter, finder.value);
		const isInexact = found.length > 0 && fragments.length > 0;
		const inexact = isInexact && `, by a part of a name, as none is “${fragments.join('” or “')}”`;
		const allRouters = href('', {...without(params, ['router', 'name']), find: finder.value, sort});
		const whyEmpty = peers.length > 0 ? 'No peer matches the filter.' : 'No router has reported a peer.';
		list.show(sort ? found : troubleFirst(found, worstState), whyEmpty);
		patch(count, found.length < peers.length && `${number(found.length)} of `, counted(peers.length, 'peer'), inexact);
		patch(routerChip, hasRouter && html('a', {class: 'chip', href: allRouters, title: 'Show the peers of all routers'},
			`router: ${routerName({address: params.router, name: params.name})} ×`));
		/** @param {string} usual */
		const option = usual => {
			const value = sort === reversed(usual) ? sort : usual;
			return html('option', {value}, `By ${sortLabels[usual]}`, value !== usual && ', reversed');
		};
		patch(order, html('option', {value: ''}, 'Trouble first'), Object.keys(sortLabels).map(option));
		order.value = sort;
	}

	function find() {
		replacePlace({find: finder.value});
		draw();
	}

	/** @param {string} [newSort] */
	function sortBy(newSort) {
		if (newSort !== undefined) {
			sort = newSort;
			replacePlace({sort});
			onSort();
		}
	}

	/** @param {API.Peer[]} newPeers */
	function show(newPeers) {
		peers = newPeers;
		draw();
	}

	/** @param {Event} event */
	const sortByHeading = event => sortBy(/** @type {Element} */ (event.target).closest('button')?.dataset.sort);
	const head = panelHead('Peers', count, routerChip, html('div', {class: 'actions finder'}, finder, order));
	const element = html('section', {class: 'panel', id: 'peers', onclick: sortByHeading}, head, list.elements);
	return {element, show, sort: () => sort, isNarrowed: hasRouter || 'find' in params};
}
