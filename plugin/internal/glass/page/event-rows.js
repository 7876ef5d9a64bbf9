// This module shows live records as the rows of a table.

import {differences, previousKeys} from './differences.js';
import {html, separated} from './dom.js';
import {dateAndTime, timeOfDay, viewNames, words} from './format.js';
import {notificationText} from './peer-panels.js';
import {source} from './peer-parts.js';
import {asPath, destination, statusBadges} from './route-parts.js';
import {tagLinks} from './tags.js';
import {badge, mono, muted, tableRow} from './widgets.js';

/** @type {Record<string, Tone | undefined>} */
const tones = {
	added: 'good', changed: 'info', removed: 'bad',
	peer_up: 'good', peer_down: 'bad', session_start: 'good', initiation: 'good', session_end: 'bad', error: 'bad',
};

/** @type {Record<string, string | undefined>} */
const causes = {
	peer_down: 'its peer went down',
	stale: 'not sent again after a reconnect',
	expired: 'the router did not return',
	filter: 'no longer passes the filter',
};

/** @param {API.LiveRecord} record */
function eventCell(record) {
	const kind = record.change ?? record.action ?? record.type;
	return [badge(words(kind), tones[kind]), record.cause && html('small', {}, causes[record.cause] ?? record.cause)];
}

/** @param {API.LiveRecord} record */
function routeCell(record) {
	if (record.type !== 'route') {
		return undefined;
	}
	const pathID = record.path_id !== undefined && ` · path ${record.path_id}`;
	return [destination(record), html('small', {}, viewNames[record.rib], pathID)];
}

/** @param {API.Attributes} route */
function pathSummary(route) {
	return separated([asPath(route), route.next_hop && muted(`via ${route.next_hop}`), statusBadges(route)]);
}

/** @param {API.LiveRecord} record */
function detailCell(record) {
	if (record.type !== 'route') {
		const {sys_descr: description, reason, error, notification} = record;
		const parts = [description, reason, error, notification && notificationText(notification), notification?.message];
		return separated(parts.map(part => part && html('bdi', {}, part)), ' · ');
	}
	const {previous} = record;
	if (record.action === 'withdraw') {
		return previous && [muted('was '), pathSummary(previous)];
	}
	return [pathSummary(record), previous && differences(previous, record, previousKeys)];
}

/** @param {API.LiveRecord} record */
function timeCell({received_at: time}) {
	return time && html('time', {title: dateAndTime(time)}, mono(timeOfDay(time)));
}

/** @type {Column<API.LiveRecord>[]} */
export const eventColumns = [
	{title: 'Time', class: 'tight', cell: timeCell},
	{title: 'Event', cell: eventCell},
	{title: 'Route', cell: routeCell},
	{title: 'Peer', cell: source},
	{title: 'Details', class: 'wide', cell: record => [detailCell(record), tagLinks(record.tags)]},
];

/** @param {API.LiveRecord} record */
export function eventRow(record) {
	return tableRow(eventColumns, record);
}

/**
 * gapRow marks a place at which records are missing.
 * @param {string} [reason]
 */
export function gapRow(reason) {
	return html('tr', {class: 'gap'}, html('td', {colspan: eventColumns.length}, 'Changes may be missing here. ', reason));
}
