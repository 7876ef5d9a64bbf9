// This module lists paths under their destinations, with details that open.

import {arrange, fill, html, patch} from '../base/dom.js';
import {viewDescriptions, viewNames} from '../base/format.js';
import {age} from '../base/status.js';
import {table, tableRow} from '../base/widgets.js';
import {source} from './peer-parts.js';
import {routeDetails} from './route-details.js';
import {asPath, destination, destinationKey, statusBadges} from './route-parts.js';
import {tagLinks} from './tags.js';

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
 * @typedef {object} Entry
 * @property {API.Route} route
 * @property {HTMLTableRowElement} row
 * @property {HTMLTableRowElement} [heading]
 * @property {HTMLTableRowElement} [details]
 */

/**
 * contentOf leaves out what says where a route stands in an answer.
 * @param {API.Route} route
 */
function contentOf(route) {
	return JSON.stringify({...route, seq: undefined, part: undefined});
}

/**
 * routeTable returns an empty table, and a function that makes it list some routes. Those that it had keep their focus and details.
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
	/** @type {Map<string | undefined, Entry>} */
	let entries = new Map();

	/** @param {API.Route} route */
	function detailsCell(route) {
		return html('td', {colspan: columns.length}, routeDetails(route, signal));
	}

	/** @param {API.Route} route */
	function detailsButton({route_id: id}) {
		const button = html('button', {'aria-expanded': 'false', 'aria-label': 'Details', onclick: toggle});
		function toggle() {
			const entry = /** @type {Entry} */ (entries.get(id));
			entry.details?.remove();
			entry.details = entry.details ? undefined : html('tr', {class: 'details'}, detailsCell(entry.route));
			if (entry.details) {
				entry.row.after(entry.details);
			}
			button.setAttribute('aria-expanded', String(entry.details !== undefined));
		}
		return button;
	}

	/**
	 * @param {API.Route} route
	 * @returns {Entry}
	 */
	function entryOf(route) {
		const entry = entries.get(route.route_id) ?? {route, row: tableRow(columns, route)};
		if (entry.route !== route && contentOf(entry.route) !== contentOf(route)) {
			// The first cell has the button, which must stay as it is.
			columns.slice(1).forEach((column, index) => patch(entry.row.cells[index + 1], column.cell(route)));
			if (entry.details) {
				fill(entry.details, detailsCell(route));
			}
		}
		entry.route = route;
		return entry;
	}

	/** @param {API.Route[]} routes */
	function show(routes) {
		entries = new Map(routes.map(route => [route.route_id, entryOf(route)]));
		const rows = [];
		let lastDestination;
		for (const entry of entries.values()) {
			const key = destinationKey(entry.route);
			if (key !== lastDestination) {
				entry.heading ??= html('tr', {class: 'group'}, html('th', {colspan: columns.length}, destination(entry.route)));
				rows.push(entry.heading);
			}
			lastDestination = key;
			rows.push(entry.row, ...entry.details ? [entry.details] : []);
		}
		arrange(element.tBodies[0], rows);
	}

	return {element, show};
}
