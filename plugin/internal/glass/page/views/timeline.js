// This view shows what happened to the routes for an address or a prefix.

import {get, withRouter} from '../base/api.js';
import {fill, html} from '../base/dom.js';
import {dateAndTime, number} from '../base/format.js';
import {href, without} from '../base/links.js';
import {answerGapNotice, status} from '../base/status.js';
import {micros, secondsBetween, shifted} from '../base/time.js';
import {errorNotice, link, muted, notice} from '../base/widgets.js';
import {downloadButtons} from '../controls/downloads.js';
import {clearingLink, filterBar, isNarrowed} from '../controls/filters.js';
import {searchHeading} from '../controls/search-heading.js';
import {noPastNotice, recentStart, spanBar} from '../controls/time-controls.js';
import {storyPlayer} from './timeline/story-player.js';
import {readStory} from './timeline/story.js';

// The page draws this many records without a wait.
const maxRecords = 5000;
const defaultSeconds = 3600;

/**
 * spanOf fills in what the URL does not say. Files are told whole. A journal may be long, so it gets an hour each way.
 * @param {URLParams} params
 * @returns {Span}
 */
function spanOf({since, until, at}) {
	if (since || !status.live) {
		return {since, until};
	}
	const isLongAgo = at && secondsBetween(at, status.time) > defaultSeconds;
	const end = until ?? (isLongAgo ? shifted(at, defaultSeconds) : undefined);
	return {since: recentStart(until ?? at ?? status.time, defaultSeconds), until: end};
}

/**
 * @param {Place} place
 * @param {import('./timeline/story.js').Story} story
 */
function cutNotice({view, params}, {until}) {
	const rest = link(href(view, {...params, since: until, at: undefined}), 'Go on from there');
	return notice('warn', `This timeline stops at ${dateAndTime(until)}, after ${number(maxRecords)} routes and changes.`,
		rest, ', or narrow it with a filter.');
}

/**
 * @param {Place} place
 * @param {import('./timeline/story.js').Story} story
 */
function outsideNotice({params: {at}}, {since, until}) {
	const isOutside = at && (micros(at) < micros(since) || micros(at) > micros(until));
	return isOutside && notice('info', `${dateAndTime(at)} is outside this timeline.`, 'The nearest step is shown.');
}

/**
 * @param {Span} span
 * @param {import('./timeline/story.js').Story} story
 */
function growthNotice(span, {until}) {
	const hasGrown = !status.live && !span.until && secondsBetween(status.time, until) >= 1;
	return hasGrown && notice('info', `This timeline goes on after ${dateAndTime(status.time)}.`,
		'The other views show the table of that time, which the server read at its start, unless you give them another.');
}

/**
 * @param {HTMLElement} root
 * @param {Place} givenPlace
 * @param {AbortSignal} signal
 */
export async function showTimeline(root, givenPlace, signal) {
	const heading = html('div', {class: 'heading'}, html('h1', {}, 'Timeline'));
	if (!status.has_past) {
		fill(root, heading, noPastNotice());
		return;
	}
	if (!givenPlace.params.q) {
		fill(root, heading, notice('info', 'Search for an address or a prefix.',
			'Its timeline shows what each peer announced for it, and when.'));
		return;
	}
	const span = spanOf(givenPlace.params);
	const params = givenPlace.params.match === 'longest' ? without(givenPlace.params, ['match']) : givenPlace.params;
	const place = {...givenPlace, params};
	const query = {...params, ...span, at: undefined};
	const filters = filterBar(place, [], signal);
	const content = html('div', {}, muted('Reading the past…'));
	fill(root, heading, spanBar({...place, params: without(params, ['at'])}, span), filters.element, content);

	try {
		const page = await get('history', {...query, limit: maxRecords}, signal);
		const story = readStory({...page, records: page.records.map(withRouter)});
		const messages = html('div', {role: 'status'});
		fill(heading, page.search ? searchHeading(place, page.search) : html('h1', {}, 'Timeline'));
		fill(content, answerGapNotice(page), page.next && cutNotice(place, story), outsideNotice(place, story),
			growthNotice(span, story), messages,
			story.stretches.length + story.changes === 0 &&
				notice('info', 'No route is known in this time.', isNarrowed(params) && [clearingLink(place, 'Clear the filters'), '.']),
			page.records.length > 0 && storyPlayer(place, span, story, downloadButtons('history', query, messages, signal)));
	} catch (error) {
		const failure = /** @type {Failure} */ (error);
		const routesLink = link(href('routes', without(params, ['since', 'until'])), 'Search the routes instead');
		fill(content, errorNotice(failure), failure.parameter === 'q' && html('p', {}, routesLink, '.'));
	}
	await filters.loaded;
}
