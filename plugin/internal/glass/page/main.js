// This module shows the view that the URL names, and runs the search box.

import {byID, fill, html, printable} from './base/dom.js';
import {currentPlace, href, only, replacePlace, withOpposites, without} from './base/links.js';
import {followStatus, showStatus, status} from './base/status.js';
import {parseTime} from './base/time.js';
import {beginVisit, leaveVisit, resumeVisit} from './base/visits.js';
import {link, notice} from './base/widgets.js';
import {searchKeys} from './controls/filters.js';
import {timeForms, timeKeys} from './controls/time-controls.js';
import {showChanges} from './views/changes.js';
import {showLive} from './views/live.js';
import {showOverview} from './views/overview.js';
import {showPeer} from './views/peer.js';
import {showRoutes} from './views/routes.js';
import {showTimeline} from './views/timeline.js';

/**
 * @typedef {object} View
 * @property {string} title
 * @property {(root: HTMLElement, place: Place, signal: AbortSignal) => void | Promise<void>} show
 * @property {string[]} [keys] A view that takes a search and filters has these parameters too.
 */

/** @type {Map<string, View>} */
const views = new Map([
	['', {title: 'Overview', show: showOverview}],
	['peer', {title: 'Peer', show: showPeer}],
	['routes', {title: 'Routes', show: showRoutes, keys: ['at', 'rejected', 'modified', 'limit']}],
	['timeline', {title: 'Timeline', show: showTimeline, keys: timeKeys}],
	['changes', {title: 'Changes', show: showChanges, keys: ['since', 'until', ...withOpposites(['changes'])]}],
	['live', {title: 'Live', show: showLive, keys: withOpposites(['changes', 'types', 'actions'])}],
]);

/** @type {View} */
const missingView = {
	title: 'Not found',
	show: root => fill(root, notice('warn', 'There is no such page.', link(href(''), 'Go to the overview'), '.')),
};

const main = /** @type {HTMLElement} */ (document.querySelector('main'));
const searchBox = /** @type {HTMLInputElement} */ (byID('search'));

/** @type {import('./base/visits.js').Visit | undefined} */
let visit;

/**
 * paramsFor returns what of a place still holds in another view.
 * @param {string} target
 * @param {Place} place
 */
function paramsFor(target, {view, params}) {
	const wanted = views.get(target)?.keys;
	const own = views.get(view)?.keys;
	const query = wanted && own ? without(params, own.filter(key => !wanted.includes(key))) : {};
	// The changes since a moment of the past are what sets it apart from the present.
	return target === 'changes' && params.at ? {since: params.at, ...query} : query;
}

function showNavigation() {
	const place = currentPlace();
	for (const tab of byID('tabs').querySelectorAll('a')) {
		const {view = ''} = tab.dataset;
		tab.href = href(view, paramsFor(view, place));
		tab.ariaCurrent = view === place.view ? 'page' : null;
	}
	showStatus();
}

/**
 * fixTimes turns a time that was typed into the URL, such as 2h, into the one that it stands for.
 * It returns a view that says so if one cannot be read.
 * @returns {View | undefined}
 */
function fixTimes() {
	const {view, params} = currentPlace();
	for (const [key, text] of Object.entries(only(params, timeKeys))) {
		const time = parseTime(text, status.time);
		if (!time) {
			const reset = link(href(view, {...params, [key]: undefined}), 'Leave it out');
			const problem = notice('bad', `“${text}” is not a time.`, timeForms, ' ', reset, '.');
			return {title: 'Not a time', show: root => fill(root, problem)};
		}
		if (time !== text) {
			replacePlace({[key]: time});
		}
	}
	return undefined;
}

/**
 * restoreFocus gives the focus to what has taken the place of the element that had it.
 * @param {string} [id]
 */
function restoreFocus(id) {
	if (id !== undefined && [document.body, main].some(element => element === document.activeElement)) {
		(id && document.getElementById(id) || main).focus({preventScroll: true});
	}
}

async function showPlace() {
	if (!status) {
		return;
	}
	const focusedID = main.contains(document.activeElement) ? document.activeElement?.id : undefined;
	if (visit) {
		leaveVisit(visit);
	}
	const view = fixTimes() ?? views.get(currentPlace().view) ?? missingView;
	const place = currentPlace();
	const resumed = resumeVisit();
	// Each view gets an element of its own, so a late answer cannot draw over the next view.
	visit = resumed ?? beginVisit(html('div', {'aria-busy': 'true'}));
	const {root, controller: {signal}} = visit;
	fill(main, root);
	scrollTo(0, visit.scrollY);
	document.title = printable([place.params.q ?? place.params.peer, view.title, 'connect-bmp'].filter(Boolean).join(' · '));
	searchBox.value = place.params.q ?? '';
	showNavigation();

	const loading = resumed ? undefined : view.show(root, place, signal);
	restoreFocus(focusedID);
	await loading;
	root.ariaBusy = null;
	if (!signal.aborted) {
		restoreFocus(focusedID);
	}
}

/**
 * go loads a view again if it is the one that is shown.
 * @param {string} target
 */
function go(target) {
	if (target === location.hash) {
		showPlace();
	} else {
		location.hash = target;
	}
}

/** @param {Event} event */
function search(event) {
	event.preventDefault();
	const place = currentPlace();
	const canSearch = {timeline: status?.has_past, changes: status?.has_past, live: status?.live}[place.view];
	const view = canSearch ? place.view : 'routes';
	// An RD is part of the destination that was looked at, and would hide what is looked for now.
	const filters = without(paramsFor(view, place), [...searchKeys, 'rds']);
	go(href(view, {q: searchBox.value.trim(), ...filters}));
}

/** @param {KeyboardEvent} event */
function focusSearchOnSlash(event) {
	if (event.key === '/' && !event.ctrlKey && !event.metaKey && !(event.target instanceof HTMLInputElement)) {
		event.preventDefault();
		searchBox.focus();
		searchBox.select();
	}
}

/** @param {MouseEvent} event */
function followLink(event) {
	const clicked = /** @type {Element} */ (event.target);
	const target = clicked.closest('a')?.getAttribute('href');
	if (target?.startsWith('#') && !event.ctrlKey && !event.metaKey && !event.shiftKey && !event.altKey) {
		event.preventDefault();
		go(target);
	}
}

history.scrollRestoration = 'manual';
byID('search-form').addEventListener('submit', search);
document.addEventListener('keydown', focusSearchOnSlash);
document.addEventListener('click', followLink);
window.addEventListener('hashchange', showPlace);
window.addEventListener('placereplaced', showNavigation);
await followStatus(() => visit || showPlace());
showPlace();
