// This module lists paths under their destinations, with details that open.

import {html} from './dom.js';
import {viewDescriptions, viewNames} from './format.js';
import {source} from './peer-parts.js';
import {routeDetails} from './route-details.js';
import {asPath, destination, destinationKey, statusBadges} from './route-parts.js';
import {age} from './status.js';
import {tagLinks} from './tags.js';
import {table, tableRow} from './widgets.js';

/** @param {API.Route} route */
function viewCell(route) {
	const pathID = route.path_id !== undefined && html('small', {}, `path ${route.path_id}`);
	return [html('span', {title: viewDescriptions[route.rib]}, viewNames[route.rib]), pathID];
}

/** @param {API.Route} route */
function pathCell(route) {
	const attributes = [['via', route.next_hop], ['pref', route.local_pref], ['MED', route.med]];
	const known = attributes.filter(([, value]) => value !== undefined);
	return [asPath(route), html('small', {}, known.map(pair => pair.join('\u00a0')).join(' · ')), tagLinks(route.tags)];
}

/**
 * routeTable returns an empty table, and a function that adds routes to it.
 * @param {AbortSignal} signal
 */
export function routeTable(signal) {
	/** @type {Column<API.Route>[]} */
	const columns = [
		{title: html('span', {class: 'unseen'}, 'Details'), class: 'toggle', cell: detailsButton},
		{title: 'Peer', cell: source},
		{title: 'View', class: 'tight', cell: viewCell},
		{title: 'AS path', class: 'wide', cell: pathCell},
		{title: 'Status', cell: statusBadges},
		{title: 'Age', class: 'number', cell: route => age(route.changed_at)},
	];
	const element = table(columns, [], 'wrapping routes');
	/** @type {string | undefined} */
	let lastDestination;

	/** @param {API.Route} route */
	function detailsButton(route) {
		const button = html('button', {'aria-expanded': 'false', 'aria-label': 'Details', onclick: toggle});
		/** @type {HTMLTableRowElement | undefined} */
		let details;
		function toggle() {
			details ??= html('tr', {class: 'details'}, html('td', {colspan: columns.length}, routeDetails(route, signal)));
			if (details.isConnected) {
				details.remove();
			} else {
				button.closest('tr')?.after(details);
			}
			button.setAttribute('aria-expanded', String(details.isConnected));
		}
		return button;
	}

	/** @param {API.Route[]} routes */
	function add(routes) {
		for (const route of routes) {
			const key = destinationKey(route);
			if (key !== lastDestination) {
				lastDestination = key;
				element.tBodies[0].append(html('tr', {class: 'group'}, html('th', {colspan: columns.length}, destination(route))));
			}
			element.tBodies[0].append(tableRow(columns, route));
		}
	}

	return {element, add};
}
