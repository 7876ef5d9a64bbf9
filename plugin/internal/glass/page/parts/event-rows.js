// This module has the columns of tables whose rows are changes of routes, or news of sessions.

import {html, separated} from '../base/dom.js';
import {dateAndTime, timeOfDay, viewNames, words} from '../base/format.js';
import {href, lookupOf, peerFilter} from '../base/links.js';
import {status} from '../base/status.js';
import {badge, link, mono, muted} from '../base/widgets.js';
import {differences} from './differences.js';
import {notificationText} from './peer-panels.js';
import {source} from './peer-parts.js';
import {asPath, destination, statusBadges} from './route-parts.js';
import {tagLinks} from './tags.js';

/** @type {Record<string, Tone | undefined>} */
const tones = {
	added: 'good', changed: 'info', removed: 'bad',
	peer_up: 'good', peer_down: 'bad', initiation: 'good', session_end: 'bad', error: 'bad',
};

/** @type {Record<string, string | undefined>} */
const labels = {initiation: 'router connected', session_end: 'router disconnected'};

/** @type {Record<string, string | undefined>} */
const causes = {
	peer_down: 'its peer went down',
	stale: 'not sent again after a reconnect',
	expired: 'the router did not return',
	filter: 'and the filter now hides it',
};

/** @param {API.LiveRecord} record */
export function eventCell(record) {
	// The API tells of a route that stops matching a filter as of one that is removed.
	const kind = record.cause === 'filter' ? 'changed' : record.change ?? record.action ?? record.type;
	return [badge(labels[kind] ?? words(kind), tones[kind]), record.cause && html('small', {}, causes[record.cause] ?? record.cause)];
}

/** @param {API.Route} route */
export function routeCell(route) {
	const pathID = route.path_id !== undefined && ` · path ${route.path_id}`;
	return [destination(route), html('small', {}, viewNames[route.rib], pathID)];
}

/** @param {API.Attributes} route */
function pathSummary(route) {
	return separated([asPath(route), route.next_hop && muted(`via ${route.next_hop}`), statusBadges(route)]);
}

/**
 * outcomeLink leads to a route that a filter no longer lets through, as it was after its change.
 * @param {API.Route} route
 */
function outcomeLink(route) {
	const at = status.has_past ? route.received_at : undefined;
	const search = {...lookupOf(route), ...peerFilter(route), ribs: route.rib, families: route.family, at};
	return html('div', {class: 'outcome'}, link(href('routes', search), at ? 'See what it became' : 'See what it is now'));
}

/**
 * changeCell says what a route has become, and what it was.
 * @param {API.Route} route
 */
export function changeCell(route) {
	const {previous} = route;
	if (route.action === 'withdraw') {
		return [previous && [muted('was '), pathSummary(previous)], route.cause === 'filter' && outcomeLink(route), tagLinks(route.tags)];
	}
	if (!previous || route.change !== 'changed') {
		return [pathSummary(route), tagLinks(route.tags)];
	}
	const hasNewPath = String(previous.as_path) !== String(route.as_path);
	return [differences(previous, route), hasNewPath ? statusBadges(route) : pathSummary(route), tagLinks(route.tags)];
}

/** @param {API.Notice} record */
function newsCell({type, sys_descr: description, reason, error, notification, tags}) {
	const consequence = type === 'session_end' && 'Its routes are stale from now on, and no change to them will be heard.';
	const parts = [description, reason, error, notification && notificationText(notification), notification?.message];
	const texts = parts.filter(Boolean).map(part => html('bdi', {}, part));
	return [separated(texts, ' · '), consequence && html('small', {}, consequence), tagLinks(tags)];
}

/** @param {API.LiveRecord} record */
function timeCell({received_at: time}) {
	return time && html('time', {title: dateAndTime(time)}, mono(timeOfDay(time)));
}

/** @type {Column<API.Route>[]} */
export const eventColumns = [
	{title: 'Time', class: 'tight', cell: timeCell},
	{title: 'Change', cell: eventCell},
	{title: 'Route', cell: routeCell},
	{title: 'Peer', cell: source},
	{title: 'Details', class: 'wide', cell: changeCell},
];

/** @type {Column<API.Notice>[]} */
export const sessionColumns = [
	{title: 'Time', class: 'tight', cell: timeCell},
	{title: 'Event', cell: eventCell},
	{title: 'Peer or router', cell: source},
	{title: 'Details', class: 'wide', cell: newsCell},
];

/**
 * gapRow marks a place at which records are missing.
 * @param {string} text
 */
export function gapRow(text) {
	return html('tr', {class: 'gap'}, html('td', {colspan: eventColumns.length}, text));
}
