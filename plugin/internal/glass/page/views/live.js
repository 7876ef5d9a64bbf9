// This view shows changes as they arrive, with the latest at the top.

import {fill, html, patch} from '../base/dom.js';
import {counted, number, timeOfDay} from '../base/format.js';
import {href} from '../base/links.js';
import {status} from '../base/status.js';
import {badge, empty, link, muted, notice, panelHead, table, tableRow} from '../base/widgets.js';
import {changeMenu, filterBar} from '../controls/filters.js';
import {searchHeading} from '../controls/search-heading.js';
import {eventColumns, gapRow, sessionColumns} from '../parts/event-rows.js';
import {tailLosses} from './live/tail-losses.js';
import {followTail} from './live/tail-poller.js';

const maxRows = 300;
const shownTypes = 'route,peer_up,peer_down,initiation,session_end,error';
// These change nothing, so they are shown only on request.
const repeats = 'unchanged,absent';

/** @type {Menu} */
const liveChangeMenu = {...changeMenu, options: [...changeMenu.options, ['Sent again unchanged', {changes: 'unchanged'}]]};

/** @type {Partial<Record<TailState, Tone>>} */
const stateTones = {following: 'good', disconnected: 'bad', refused: 'bad'};

/**
 * @param {TailState} state
 * @param {string} [reason]
 */
function stateNotice(state, reason) {
	if (state === 'refused') {
		return notice('bad', 'The collector cannot use this request.', reason?.replace(/^q: /, ''));
	}
	return state === 'disconnected' && notice('warn', 'Trying again…', reason);
}

/**
 * rollingTable keeps the latest rows. They wait until draw is called.
 * @template Item
 * @param {Column<Item>[]} columns
 * @param {string} className
 */
function rollingTable(columns, className) {
	const element = table(columns, [], `wrapping ${className}`);
	const body = element.tBodies[0];
	/**
	 * waiting has functions that make rows, as most rows of a flood are never drawn.
	 * @type {(() => HTMLTableRowElement)[]}
	 */
	let waiting = [];
	let count = 0;

	/** @param {() => HTMLTableRowElement} makeRow */
	function queue(makeRow) {
		waiting.push(makeRow);
		if (waiting.length > 2 * maxRows) {
			waiting = waiting.slice(-maxRows);
		}
	}

	/** @param {Item} item */
	function add(item) {
		count++;
		queue(() => tableRow(columns, item));
	}

	function draw() {
		body.prepend(...waiting.slice(-maxRows).reverse().map(makeRow => makeRow()));
		waiting = [];
		[...body.rows].slice(maxRows).forEach(row => row.remove());
		element.hidden = body.rows.length === 0;
	}

	return {element, add, draw, count: () => count, addGap: (/** @type {string} */ text) => queue(() => gapRow(text))};
}

/**
 * tail returns the panels of rows, and the functions with which they listen to the collector.
 * Sessions have a panel of their own, so that the routes of a peer that goes down cannot bury that news.
 * @param {Place} place
 */
function tail(place) {
	const routes = rollingTable(eventColumns, 'events');
	const sessions = rollingTable(sessionColumns, 'sessions');
	const losses = tailLosses(place);
	const stateLabel = html('span', {id: 'tail-state', role: 'status'});
	const counter = html('span', {id: 'tail-count', class: 'muted'});
	const sessionCounter = muted();
	const sessionPanel = html('section', {class: 'panel'},
		panelHead('Peers and routers', sessionCounter), html('div', {class: 'scrolling', tabindex: 0}, sessions.element));
	const messages = html('div', {role: 'status'});
	const placeholder = empty(`Waiting for a change. Only what has happened since ${timeOfDay(status.time)} is shown.`);
	const pauseButton = html('button', {id: 'pause', onclick: togglePause});
	const total = () => routes.count() + losses.missedCount() + sessions.count();
	/** @type {number | undefined} */
	let totalAtPause;
	/** @type {TailState} */
	let state = 'connecting';

	function describeRoutes() {
		const missed = losses.missedCount();
		const parts = [
			counted(routes.count() + missed, 'change'),
			missed > 0 && `${number(missed)} missed`,
			routes.count() > maxRows && `${maxRows} rows are kept`,
		];
		return parts.filter(Boolean).join(' · ');
	}

	function draw() {
		const pausedAt = totalAtPause;
		const isPaused = pausedAt !== undefined;
		if (!isPaused) {
			routes.draw();
			sessions.draw();
			patch(sessionCounter, counted(sessions.count(), 'event'), sessions.count() > maxRows && ` · ${maxRows} rows are kept`);
		}
		patch(counter, isPaused ? `${number(total() - pausedAt)} new since the pause` : describeRoutes());
		patch(stateLabel, isPaused ? badge('paused', 'warn') : badge(state, stateTones[state]));
		patch(pauseButton, isPaused ? 'Resume' : 'Pause');
		sessionPanel.hidden = sessions.element.hidden;
		placeholder.hidden = !routes.element.hidden || state !== 'following';
	}

	function togglePause() {
		totalAtPause = totalAtPause === undefined ? total() : undefined;
		draw();
	}

	/** @param {API.TailPage} page */
	function onPage(page) {
		losses.count(page);
		for (const record of page.records) {
			if (record.type === 'route') {
				routes.add(record);
			} else if (record.type === 'missed') {
				routes.addGap(`${counted(record.records, 'change was', 'changes were')} missed here.`);
			} else {
				sessions.add(record);
			}
		}
	}

	function onBreak() {
		losses.countBreak();
		routes.addGap('The tail was interrupted here, so changes may be missing.');
	}

	/**
	 * @param {TailState} newState
	 * @param {string} [reason]
	 */
	function onState(newState, reason) {
		state = newState;
		patch(messages, losses.notices(), stateNotice(state, reason));
		draw();
	}

	draw();
	const head = panelHead('Routes', stateLabel, counter, html('div', {class: 'actions'}, pauseButton));
	const elements = [messages, sessionPanel, html('section', {class: 'panel'}, head, placeholder, routes.element)];
	return {elements, onPage, onState, onBreak};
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
		const changesLink = link(href('changes', params), 'See what changed in them');
		fill(root, heading, notice('info', 'This table was read from files, so nothing will change.', changesLink, '.'));
		return;
	}
	const filters = filterBar(place, [liveChangeMenu], signal);
	const panels = tail(place);
	fill(root, heading, filters.element, panels.elements);

	/** @param {API.TailPage} page */
	function onPage(page) {
		if (page.search) {
			patch(heading, searchHeading(place, page.search));
		}
		panels.onPage(page);
	}
	followTail({types: shownTypes, not_changes: params.changes ? undefined : repeats, ...params}, {...panels, onPage}, signal);
	await filters.loaded;
}
