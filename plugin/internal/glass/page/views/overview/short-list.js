// This module shows the first rows of what may be thousands, and more on request.

import {html, patch} from '../../base/dom.js';
import {number} from '../../base/format.js';
import {empty, muted, table} from '../../base/widgets.js';

const rowsPerStep = 200;

/**
 * @template Item
 * @param {() => Column<Item>[]} columns
 * @param {number} firstRows
 */
export function shortList(columns, firstRows) {
	const rows = html('div');
	const count = muted();
	const foot = html('div', {class: 'panel-foot', hidden: true}, count, html('button', {onclick: showMore}, 'Show more'));
	let limit = firstRows;
	/** @type {Item[]} */
	let items = [];

	/**
	 * @param {Item[]} newItems
	 * @param {string} [whyEmpty]
	 */
	function show(newItems, whyEmpty) {
		items = newItems;
		patch(rows, items.length > 0 ? table(columns(), items.slice(0, limit)) : empty(whyEmpty));
		patch(count, `The first ${number(limit)} of ${number(items.length)}`);
		foot.hidden = items.length <= limit;
	}

	function showMore() {
		limit += rowsPerStep;
		show(items);
	}

	return {elements: [rows, foot], show};
}
