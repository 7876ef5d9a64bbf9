// This module keeps the last views that were left, so that Back and Forward find each as it was.

import {rest, wake} from './timers.js';

// A view may hold thousands of rows.
const maxKept = 10;

/**
 * @typedef {object} Visit
 * @property {number} id It is kept in the state of the browser's history entry.
 * @property {HTMLElement} root
 * @property {AbortController} controller It ends the requests and timers of the view.
 * @property {number} scrollY
 */

/** @type {Map<number, Visit>} */
const kept = new Map();

/**
 * beginVisit makes the present history entry stand for a new view.
 * @param {HTMLElement} root
 * @returns {Visit}
 */
export function beginVisit(root) {
	const id = Math.random();
	history.replaceState({id}, '');
	return {id, root, controller: new AbortController(), scrollY: 0};
}

/**
 * leaveVisit gives up a view that is still loading, since the collector reads the past for one request at a time.
 * @param {Visit} visit
 */
export function leaveVisit(visit) {
	if (visit.root.ariaBusy || visit.id === history.state?.id) {
		visit.controller.abort();
		return;
	}
	rest(visit.controller.signal);
	kept.set(visit.id, {...visit, scrollY});
	for (const oldest of [...kept.values()].slice(0, -maxKept)) {
		oldest.controller.abort();
		kept.delete(oldest.id);
	}
}

/** resumeVisit returns the view of the present history entry, if that was kept. */
export function resumeVisit() {
	const visit = kept.get(history.state?.id);
	if (visit) {
		kept.delete(visit.id);
		wake(visit.controller.signal);
	}
	return visit;
}
