// This module loads the routes of a query one page at a time.

import {fill, html} from './dom.js';
import {counted} from './format.js';
import {status} from './status.js';
import {errorNotice, muted} from './widgets.js';

/**
 * pager returns the foot of a list, and a function that loads the next page.
 * onPage gets each answer of the API, and all routes so far.
 * @template {API.RoutePage} Page
 * @param {(cursor?: string) => Promise<Page>} getPage
 * @param {(page: Page, routes: API.Route[]) => void} onPage
 */
export function pager(getPage, onPage) {
	const progress = html('div', {role: 'status'}, muted('Searching…'));
	const button = html('button', {id: 'more', hidden: true, onclick: load});
	const element = html('div', {class: 'panel-foot'}, progress, button);
	/** @type {API.Route[]} */
	const routes = [];
	/** @type {string | undefined} */
	let cursor;
	let isLoading = false;

	/** @param {API.RoutePage} page */
	function describe(page) {
		const found = counted(routes.length, 'route');
		if (page.partial) {
			return `${found} so far. The search stopped at its limit of ${status.limits.query_seconds} seconds, so there may be more.`;
		}
		return page.next ? `The first ${found}` : found;
	}

	async function load() {
		if (isLoading) {
			return;
		}
		isLoading = true;
		fill(button, 'Searching…');
		try {
			const page = await getPage(cursor);
			cursor = page.next;
			routes.push(...page.routes);
			fill(progress, muted(describe(page)));
			fill(button, page.partial ? 'Keep searching' : 'Show more');
			button.hidden = !cursor;
			element.hidden = !cursor && routes.length === 0;
			onPage(page, routes);
		} catch (error) {
			const failure = /** @type {Failure} */ (error);
			fill(progress, errorNotice(failure));
			fill(button, 'Try again');
			button.hidden = failure.status === 400;
		}
		isLoading = false;
	}

	return {element, load};
}
