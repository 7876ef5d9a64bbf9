// This module shows the view that the URL names, and runs the search box.

import {byID, fill, html, printable} from './dom.js';
import {searchKeys} from './filters.js';
import {currentPlace, href, withOpposites, without} from './links.js';
import {followStatus, status} from './status.js';
import {showLive} from './view-live.js';
import {showOverview} from './view-overview.js';
import {showPeer} from './view-peer.js';
import {showRoutes} from './view-routes.js';
import {link, notice} from './widgets.js';

/** @typedef {{title: string, show: (root: HTMLElement, place: Place, signal: AbortSignal) => void | Promise<void>}} View */

/** @type {Map<string, View>} */
const views = new Map([
	['', {title: 'Overview', show: showOverview}],
	['routes', {title: 'Routes', show: showRoutes}],
	['peer', {title: 'Peer', show: showPeer}],
	['live', {title: 'Live', show: showLive}],
]);

/** @type {View} */
const missingView = {
	title: 'Not found',
	show: root => fill(root, notice('warn', 'There is no such page.', link(href(''), 'Go to the overview'), '.')),
};

const main = /** @type {HTMLElement} */ (document.querySelector('main'));
const searchBox = /** @type {HTMLInputElement} */ (byID('search'));

/**
 * leaving ends the requests and timers of the view that is shown.
 * @type {AbortController | undefined}
 */
let leaving;

/**
 * queryOf returns the search and the filters of a view that has them.
 * @param {Place} place
 */
function queryOf({view, params}) {
	return view === 'routes' || view === 'live' ? params : {};
}

/** @param {Place} place */
function showNavigation(place) {
	const query = queryOf(place);
	/** @type {[id: string, view: string, params: URLParams][]} */
	const tabs = [
		['nav-overview', '', {}],
		['nav-routes', 'routes', without(query, withOpposites(['changes', 'types', 'actions']))],
		['nav-live', 'live', without(query, ['rejected', 'modified', 'limit'])],
	];
	for (const [id, view, params] of tabs) {
		const tab = /** @type {HTMLAnchorElement} */ (byID(id));
		tab.href = href(view, params);
		tab.ariaCurrent = view === place.view ? 'page' : null;
	}
	searchBox.value = query.q ?? '';
}

async function showPlace() {
	if (!status) {
		return;
	}
	leaving?.abort();
	leaving = new AbortController();
	const {signal} = leaving;
	const place = currentPlace();
	const view = views.get(place.view) ?? missingView;
	const focusedID = main.contains(document.activeElement) ? document.activeElement?.id : undefined;
	const scrolledTo = history.state?.scrollY;
	document.title = printable([place.params.q ?? place.params.peer, view.title, 'connect-bmp'].filter(Boolean).join(' · '));
	showNavigation(place);

	// Each view gets an element of its own, so a late answer cannot draw over the next view.
	const root = html('div', {'aria-busy': 'true'});
	fill(main, root);
	scrollTo(0, 0);
	await view.show(root, place, signal);
	root.removeAttribute('aria-busy');
	if (signal.aborted) {
		return;
	}
	if (scrolledTo !== undefined) {
		scrollTo(0, scrolledTo);
	}
	if (focusedID !== undefined && document.activeElement === document.body) {
		const successor = focusedID && document.getElementById(focusedID) || main;
		successor.focus({preventScroll: true});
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
	const filters = without(queryOf(place), searchKeys);
	const view = place.view === 'live' && status?.live ? 'live' : 'routes';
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

/**
 * followLink notes how far the view is scrolled, for when the reader comes back to it.
 * @param {MouseEvent} event
 */
function followLink(event) {
	const clicked = /** @type {Element} */ (event.target);
	const target = clicked.closest('a')?.getAttribute('href');
	if (target?.startsWith('#') && !event.ctrlKey && !event.metaKey && !event.shiftKey && !event.altKey) {
		event.preventDefault();
		history.replaceState({scrollY}, '');
		go(target);
	}
}

history.scrollRestoration = 'manual';
byID('search-form').addEventListener('submit', search);
document.addEventListener('keydown', focusSearchOnSlash);
document.addEventListener('click', followLink);
window.addEventListener('hashchange', showPlace);
await followStatus(() => leaving || showPlace());
showPlace();
