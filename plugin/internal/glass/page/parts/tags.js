// This module shows the tags that the user's own files give to routes, peers and routers.

import {html, separated} from '../base/dom.js';
import {currentPlace, href} from '../base/links.js';
import {muted} from '../base/widgets.js';

// A row shows no more than this, so that it stays low. Details and a peer's own page show all.
const tagsInARow = 6;

/**
 * tagTexts returns each tag as a filter names it.
 * @param {API.Tags} [tags]
 */
export function tagTexts(tags = {}) {
	return Object.entries(tags).map(([name, value]) => `${name}=${value}`);
}

/**
 * tagHref narrows a list of routes or changes to a tag, and from any other view finds the peers that have it.
 * It returns undefined for a tag that the API would take for two, or for any value.
 * @param {string} text
 */
function tagHref(text) {
	const {view, params} = currentPlace();
	if (view === '' || view === 'peer') {
		return href('', {find: text});
	}
	// One of several tags is enough for the API, so this one replaces the others.
	return /,\s*[\p{L}\p{N}_-]+=|^[^=]*=\*$/u.test(text) ? undefined : href(view, {...params, tags: text});
}

/** @param {string} text */
function tagLink(text) {
	const target = tagHref(text);
	return html(target ? 'a' : 'span', {class: 'tag', href: target, title: text}, html('bdi', {}, text));
}

/**
 * @param {API.Tags} [tags]
 * @param {number} limit
 */
export function tagLinks(tags, limit = tagsInARow) {
	const texts = tagTexts(tags);
	const rest = texts.length > limit && muted(`and ${texts.length - limit} more`);
	return texts.length > 0 && html('div', {class: 'tags'}, separated([...texts.slice(0, limit).map(tagLink), rest]));
}
