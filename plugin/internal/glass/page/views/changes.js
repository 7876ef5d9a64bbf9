// This view shows what changed between two times: who sent how much, what changed most, and which routes differ.

import {get, getDiff} from '../base/api.js';
import {fill, html} from '../base/dom.js';
import {dateAndTime, number, timeOfDay} from '../base/format.js';
import {href, lookupOf, only, peerFilter, timelineHref, without} from '../base/links.js';
import {answerGapNotice, keepCaveat, status} from '../base/status.js';
import {justBefore, micros, secondsBetween} from '../base/time.js';
import {empty, errorNotice, link, muted, panelHead, table, tableRow} from '../base/widgets.js';
import {downloadButtons} from '../controls/downloads.js';
import {changeMenu, clearingLink, filterBar, isNarrowed} from '../controls/filters.js';
import {pager} from '../controls/pager.js';
import {searchHeading} from '../controls/search-heading.js';
import {noPastNotice, recentStart, spanBar, timeKeys} from '../controls/time-controls.js';
import {changeCell, eventCell, routeCell} from '../parts/event-rows.js';
import {flappingPrefixColumns, peerInALine} from '../parts/overview-tables.js';
import {source} from '../parts/peer-parts.js';

const defaultSeconds = 900;
const busiestRows = 10;

/**
 * @param {Span} span
 * @returns {Column<API.Sender>[]}
 */
function senderColumns(span) {
	/** @param {API.Sender} sender */
	const differences = sender => status.has_past && link(href('changes', {...peerFilter(sender), ...span}), 'What differs');
	return [
		{title: 'Peer', class: 'wide breakable', cell: peerInALine},
		{title: 'Announced', class: 'number', isLabelled: true, cell: sender => number(sender.announcements)},
		{title: 'Withdrawn', class: 'number', isLabelled: true, cell: sender => number(sender.withdrawals)},
		{title: '', class: 'number', cell: differences},
	];
}

/**
 * busiestPanels shows what is behind a part of the plot of the update rate.
 * @param {Span} span
 * @param {API.Churn} churn
 */
function busiestPanels(span, {since, until, senders = [], prefixes, approximate}) {
	if (!since || !until) {
		return html('section', {class: 'panel'}, empty('The counts by peer and prefix do not cover this time.'));
	}
	const covered = `${timeOfDay(since)} to ${timeOfDay(until)}${approximate ? ', counts may be too low' : ''}`;
	const noPrefix = empty('No prefix changed. A peer’s first table does not count.');
	return html('div', {class: 'columns'},
		html('section', {class: 'panel', id: 'senders'}, panelHead('Peers that sent most', muted(covered)),
			senders.length > 0 ? table(senderColumns(span), senders, 'wrapping compact') : empty('No peer sent a route.')),
		html('section', {class: 'panel', id: 'changed-most'}, panelHead('Prefixes that changed most', muted(covered)),
			prefixes?.length ? table(flappingPrefixColumns(span), prefixes, 'compact') : noPrefix));
}

/**
 * @param {Span} span
 * @returns {Column<API.Route>[]}
 */
function differenceColumns(span) {
	return [
		{title: 'Change', cell: eventCell},
		{title: 'Route', cell: routeCell},
		{title: 'Peer', cell: source},
		{title: 'Old → new', class: 'wide', cell: changeCell},
		{title: '', class: 'number', cell: route => lookupOf(route) && link(timelineHref(route, span), 'Timeline')},
	];
}

/**
 * momentBefore returns the moment whose table lacks what was received at a time, unless the past begins with that.
 * @param {API.Time} time
 */
function momentBefore(time) {
	return status.past_since && micros(time) === micros(status.past_since) ? time : justBefore(time);
}

/**
 * momentText gives the time that was asked for, unless the past ends before that.
 * @param {API.Time} asked
 * @param {API.Time} found
 */
function momentText(asked, found) {
	return dateAndTime(secondsBetween(found, asked) > 1 ? found : asked);
}

/**
 * @param {Place} place
 * @param {Span & {since: API.Time}} span
 * @param {Element} heading
 * @param {AbortSignal} signal
 */
function differencePanel(place, span, heading, signal) {
	const {params} = place;
	const query = {...without(params, timeKeys), from: momentBefore(span.since), to: span.until && momentBefore(span.until)};
	const columns = differenceColumns(span);
	const rows = table(columns, [], 'wrapping differences');
	const list = html('div');
	const moments = muted();
	const messages = html('div', {role: 'status'});
	const warnings = html('div');
	const downloads = downloadButtons('diff', query, messages, signal);
	downloads.hidden = true;

	const pages = pager(cursor => getDiff({...query, cursor}, signal), (page, routes) => {
		if (page.search) {
			fill(heading, searchHeading(place, page.search));
		}
		const nothing = empty('No route differs. One that changed and changed back is not listed here, but is in its timeline. ',
			keepCaveat(), isNarrowed(params) && [clearingLink(place, 'Clear the filters'), '.']);
		rows.tBodies[0].append(...page.routes.map(route => tableRow(columns, route)));
		fill(moments, `${momentText(span.since, page.from)} against ${momentText(span.until ?? page.to, page.to)}`);
		fill(warnings, answerGapNotice(page));
		fill(list, routes.length > 0 ? rows : !page.next && nothing);
		downloads.hidden = routes.length === 0;
	});
	const head = panelHead('Routes that differ', moments, downloads);
	return {element: html('section', {class: 'panel', id: 'differences'}, head, warnings, messages, list, pages.element), load: pages.load};
}

/**
 * @param {HTMLElement} root
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showChanges(root, place, signal) {
	const {params} = place;
	const since = params.since ?? recentStart(params.until ?? status.time, defaultSeconds) ?? status.past_since ?? status.time;
	const span = {since, until: params.until};
	const heading = html('div', {class: 'heading'}, html('h1', {}, 'What changed'));
	const busiest = html('div');
	const filters = status.has_past ? filterBar(place, [changeMenu], signal) : undefined;
	const differences = status.has_past ? differencePanel(place, span, heading, signal) : undefined;
	fill(root, heading, spanBar(place, span), filters?.element, busiest, differences?.element ?? noPastNotice());

	async function loadBusiest() {
		// These counts are of all routes, and would pass for those of the search.
		if (status.has_past && (params.q || isNarrowed(params))) {
			const unfiltered = href('changes', only(params, ['since', 'until']));
			fill(busiest, html('p', {class: 'aside'}, link(unfiltered, 'See all peers and prefixes of this time')));
			return;
		}
		fill(busiest, await get('churn', {...span, limit: busiestRows}, signal).then(churn => busiestPanels(span, churn), errorNotice));
	}
	await Promise.all([loadBusiest(), differences?.load(), filters?.loaded]);
}
