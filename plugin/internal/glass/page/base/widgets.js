// This module has the small parts that all views are made of.

import {html} from './dom.js';

/**
 * Without a tone, a badge is grey.
 * @param {string} text
 * @param {Tone | ''} tone
 * @param {string} [title]
 */
export function badge(text, tone = '', title = undefined) {
	return html('span', {class: `badge ${tone}`, title}, text);
}

/**
 * @param {Tone} tone
 * @param {string} headline
 * @param {...Child} explanation
 */
export function notice(tone, headline, ...explanation) {
	return html('div', {class: `notice ${tone}`}, html('strong', {}, headline), ' ', explanation);
}

/** @param {Failure} error */
export function errorNotice(error) {
	const headline = error.status === 400 ? 'The collector cannot use this request.' : 'This could not be loaded.';
	const message = error.parameter === 'q' ? error.message.replace(/^q: /, '') : error.message;
	const sentence = message.replace(/^[a-z](?!\w*:)/, letter => letter.toUpperCase());
	return html('div', {role: 'alert'}, notice('bad', headline, sentence));
}

/** @param {...Child} explanation */
export function empty(...explanation) {
	return html('p', {class: 'empty'}, explanation);
}

/** @param {...Child} children */
export function muted(...children) {
	return html('span', {class: 'muted'}, children);
}

/** @param {...Child} children */
export function mono(...children) {
	return html('span', {class: 'mono'}, children);
}

/**
 * @param {string} href
 * @param {...Child} children
 */
export function link(href, ...children) {
	return html('a', {href}, children);
}

/**
 * buttonLink takes an ID if the focus is to return to the link in the view that it leads to.
 * @param {string} href
 * @param {string} label
 * @param {string} [id]
 */
export function buttonLink(href, label, id) {
	return html('a', {id, class: 'button', href}, label);
}

/**
 * name shows text that a router chose, which cannot widen its place or turn its neighbours around.
 * A long name is cut in the middle, since routers often differ only in the number at their ends.
 * @param {string} text
 */
export function name(text) {
	const endLength = 6;
	const letters = [...text];
	const [start, end] = [letters.slice(0, -endLength).join(''), letters.slice(-endLength).join('')];
	return html('bdi', {class: 'name', title: text}, letters.length > 2 * endLength ? [html('span', {}, start), end] : text);
}

/**
 * @param {string} title
 * @param {...Child} extras
 */
export function panelHead(title, ...extras) {
	return html('div', {class: 'panel-head'}, html('h2', {}, title), extras);
}

/**
 * @param {string} title
 * @param {...Child} content
 */
export function panel(title, ...content) {
	return html('section', {class: 'panel'}, panelHead(title), content);
}

/**
 * facts leaves out the pairs that have no value.
 * @param {[label: string, value: Child][]} pairs
 */
export function facts(pairs) {
	const known = pairs.filter(([, value]) => value !== undefined && value !== false);
	return html('dl', {class: 'facts'}, known.map(([label, value]) => [html('dt', {}, label), html('dd', {}, value)]));
}

/**
 * @template Item
 * @param {Column<Item>[]} columns
 * @param {Item} item
 */
export function tableRow(columns, item) {
	return html('tr', {}, columns.map(column => {
		const label = column.isLabelled && String(column.title);
		return html('td', {class: column.class, 'data-label': label}, column.cell(item));
	}));
}

/**
 * @template Item
 * @param {Column<Item>[]} columns
 * @param {Item[]} items
 * @param {string} className
 */
export function table(columns, items, className = 'wrapping') {
	const headings = columns.map(column => html('th', {scope: 'col', class: column.class}, column.heading ?? column.title));
	const body = html('tbody', {}, items.map(item => tableRow(columns, item)));
	return html('table', {class: className}, html('thead', {}, html('tr', {}, headings)), body);
}
