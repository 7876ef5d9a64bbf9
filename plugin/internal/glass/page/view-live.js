// This view shows changes as they arrive, with the latest at the top.

import {get, getPeers} from './api.js';
import {fill, html, patch} from './dom.js';
import {eventColumns, eventRow, gapRow} from './event-rows.js';
import {followEvents} from './event-stream.js';
import {filterBar, searchHeading, searchKeys} from './filters.js';
import {counted, number} from './format.js';
import {href, only} from './links.js';
import {status} from './status.js';
import {badge, empty, link, muted, notice, panelHead, table} from './widgets.js';

const maxRows = 300;
// Rows are drawn in batches, so that a table dump does not freeze the page.
const drawMilliseconds = 200;
const shownTypes = 'route,peer_up,peer_down,session_start,initiation,session_end,error';

/** @type {Menu} */
const changeMenu = {
	label: 'Show',
	keys: ['changes'],
	unset: 'All changes',
	options: [
		['Added', {changes: 'added'}],
		['Changed', {changes: 'changed'}],
		['Removed', {changes: 'removed'}],
		['Sent again unchanged', {changes: 'unchanged'}],
	],
};

/** @type {Partial<Record<StreamState, Tone>>} */
const stateTones = {following: 'good', dropped: 'warn', disconnected: 'bad', refused: 'bad'};

/**
 * @param {StreamState} state
 * @param {string} [reason]
 */
function stateNotice(state, reason) {
	switch (state) {
	case 'dropped':
		return notice('warn', 'The collector dropped this stream.', `The page will reconnect. The reason: ${reason}.`);
	case 'disconnected':
		return notice('warn', 'Reconnecting…', reason);
	case 'refused':
		return notice('bad', 'The collector cannot use this request.', reason?.replace(/^q: /, ''));
	case 'ended':
		return notice('info', 'The stream has ended.', `The reason: ${reason}.`);
	default:
		return undefined;
	}
}

/**
 * tail returns the panel of rows, and the functions with which it listens to the stream.
 * @param {boolean} showsRepeats
 */
function tail(showsRepeats) {
	const rows = table(eventColumns, [], 'wrapping events');
	const body = rows.tBodies[0];
	const stateLabel = html('span', {id: 'tail-state', role: 'status'});
	const counter = muted();
	const messages = html('div', {role: 'status'});
	const placeholder = empty('Waiting for a change. Only what happens from now on is shown.');
	const pauseButton = html('button', {id: 'pause', onclick: togglePause});
	/**
	 * waiting has functions that make rows, as most rows of a flood are never drawn.
	 * @type {(() => HTMLTableRowElement)[]}
	 */
	let waiting = [];
	let received = 0;
	/** @type {number | undefined} */
	let receivedAtPause;
	/** @type {StreamState} */
	let state = 'connecting';
	/** @type {number | undefined} */
	let drawTimer;

	function draw() {
		drawTimer = undefined;
		const pausedAt = receivedAtPause;
		const isPaused = pausedAt !== undefined;
		if (!isPaused) {
			body.prepend(...waiting.slice(-maxRows).reverse().map(makeRow => makeRow()));
			waiting = [];
			[...body.rows].slice(maxRows).forEach(row => row.remove());
		}
		const bound = received > maxRows ? `, of which the last ${maxRows} are kept` : '';
		patch(counter, isPaused ? `${number(received - pausedAt)} new since the pause` : counted(received, 'event') + bound);
		patch(stateLabel, isPaused ? badge('paused', 'warn') : badge(state, stateTones[state]));
		patch(pauseButton, isPaused ? 'Resume' : 'Pause');
		rows.hidden = body.rows.length === 0;
		placeholder.hidden = !rows.hidden || state !== 'following';
	}

	/** @param {() => HTMLTableRowElement} makeRow */
	function queue(makeRow) {
		waiting.push(makeRow);
		if (waiting.length > 2 * maxRows) {
			waiting = waiting.slice(-maxRows);
		}
		drawTimer ??= setTimeout(draw, drawMilliseconds);
	}

	function togglePause() {
		receivedAtPause = receivedAtPause === undefined ? received : undefined;
		draw();
	}

	/** @param {API.LiveRecord} record */
	function onRecord(record) {
		if (showsRepeats || (record.change !== 'unchanged' && record.change !== 'absent')) {
			received++;
			queue(() => eventRow(record));
		}
	}

	/**
	 * @param {StreamState} newState
	 * @param {string} [reason]
	 */
	function onState(newState, reason) {
		if (state === 'following' && newState !== 'ended') {
			queue(() => gapRow(newState === 'dropped' ? `The stream was dropped: ${reason}.` : reason));
		}
		state = newState;
		patch(messages, stateNotice(state, reason));
		draw();
	}

	draw();
	const head = panelHead('Changes', stateLabel, counter, html('div', {class: 'actions'}, pauseButton));
	return {element: html('section', {class: 'panel'}, head, messages, placeholder, rows), onRecord, onState};
}

/**
 * @param {HTMLElement} root
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showLive(root, place, signal) {
	const {params} = place;
	const heading = html('div', {class: 'heading'}, html('h1', {}, 'Live changes'));
	if (!status.live) {
		const routesLink = link(href('routes', only(params, searchKeys)), 'See its routes');
		fill(root, heading, notice('info', 'This table was read from files, so nothing will change.', routesLink, '.'));
		return;
	}
	const filters = html('div', {}, filterBar(place, [], changeMenu));
	const changes = tail('changes' in params);
	fill(root, heading, filters, changes.element);
	followEvents({types: shownTypes, ...params}, changes, signal);

	async function describeSearch() {
		// No router has this address, so the answer says what the text was taken for without reading any routes.
		const {search} = await get('routes', {...only(params, searchKeys), routers: '255.255.255.255'}, signal);
		if (search) {
			fill(heading, searchHeading(place, search));
		}
	}
	async function offerPeers() {
		fill(filters, filterBar(place, await getPeers({}, signal), changeMenu));
	}
	// The stream reports a bad search or an unreachable collector itself.
	await Promise.allSettled([params.q && describeSearch(), offerPeers()]);
}
