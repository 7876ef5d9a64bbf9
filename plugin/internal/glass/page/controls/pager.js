// This module loads the routes of a query one page at a time.

import {fill, html, patch} from '../base/dom.js';
import {counted} from '../base/format.js';
import {status} from '../base/status.js';
import {errorNotice, muted} from '../base/widgets.js';

/**
 * pager returns the foot of a list, a function that loads the next page, and one that loads all anew.
 * onPage gets each answer of the API, and all routes so far.
 * @template {API.RoutePage} Page
 * @param {(cursor?: string) => Promise<Page>} getPage
 * @param {(page: Page, routes: API.Route[]) => void} onPage
 * @param {string} buttonID
 */
export function pager(getPage, onPage, buttonID = 'more') {
	const progress = html('div', {role: 'status'}, muted('Searching…'));
	const button = html('button', {id: buttonID, hidden: true, onclick: load});
	const element = html('div', {class: 'panel-foot'}, progress, button);
	/** @type {API.Route[]} */
	const routes = [];
	/** @type {string | undefined} */
	let cursor;
	let pages = 0;
	let isLoading = false;

	/** @param {API.RoutePage} page */
	function describe(page) {
		const found = counted(routes.length, 'route');
		if (page.partial) {
			return `${found} so far. The search stopped at its limit of ${status.limits.query_seconds} seconds, so there may be more.`;
		}
		return page.next ? `The first ${found}` : found;
	}

	/** @param {Page} page */
	function add(page) {
		cursor = page.next;
		routes.push(...page.routes);
		patch(progress, muted(describe(page)));
		fill(button, page.partial ? 'Keep searching' : 'Show more');
		button.hidden = !cursor;
		element.hidden = !cursor && routes.length === 0;
		onPage(page, routes);
	}

	async function load() {
		if (isLoading) {
			return;
		}
		isLoading = true;
		fill(button, 'Searching…');
		try {
			add(await getPage(cursor));
			pages++;
		} catch (error) {
			const failure = /** @type {Failure} */ (error);
			fill(progress, errorNotice(failure));
			fill(button, 'Try again');
			button.hidden = failure.status === 400;
		}
		isLoading = false;
	}

	/**
	 * reload puts one page in the place of all. It returns false, and changes nothing, if that fails or the reader asks for more meanwhile.
	 * @param {(list: {routes: API.Route[], pages: number, hasMore: boolean}) => Promise<Page>} getAll
	 */
	async function reload(getAll) {
		const pagesBefore = pages;
		const page = await getAll({routes, pages, hasMore: cursor !== undefined}).catch(() => undefined);
		if (!page || isLoading || pages !== pagesBefore) {
			return false;
		}
		routes.length = 0;
		add(page);
		return true;
	}

	return {element, load, reload};
}
