// This module loads the routes of a query one page at a time.

import {getRoutes} from './api.js';
import {fill, html} from './dom.js';
import {counted} from './format.js';
import {status} from './status.js';
import {errorNotice, muted} from './widgets.js';

// routePager returns the foot of a list, and a function that loads the next page.
// onPage gets each answer of the API, and all routes so far. countOf says how many of them the list shows.
export function routePager(params, signal, onPage, countOf = routes => routes.length) {
	const progress = html('div', {role: 'status'}, muted('Searching…'));
	const button = html('button', {hidden: true, onclick: load});
	const element = html('div', {class: 'panel-foot'}, progress, button);
	const routes = [];
	let cursor;
	let isLoading = false;

	function describe(page) {
		const found = counted(countOf(routes), 'route');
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
			const page = await getRoutes({...params, cursor}, signal);
			cursor = page.next;
			routes.push(...page.routes);
			fill(progress, muted(describe(page)));
			fill(button, page.partial ? 'Keep searching' : 'Show more');
			button.hidden = !cursor;
			element.hidden = !cursor && routes.length === 0;
			onPage(page, routes);
		} catch (error) {
			fill(progress, errorNotice(error));
			fill(button, 'Try again');
			button.hidden = error.status === 400;
		}
		isLoading = false;
	}

	return {element, load};
}
