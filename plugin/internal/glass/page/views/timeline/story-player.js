// This module steps through a story. Each step moves the cursor of the lanes, redraws the graph, and becomes the page's moment.

import {fill, html, patch, separated} from '../../base/dom.js';
import {counted, dateAndTime, number, preciseTimeOfDay} from '../../base/format.js';
import {href, peerKey, replacePlace, without} from '../../base/links.js';
import {status} from '../../base/status.js';
import {micros, secondsBetween, shifted} from '../../base/time.js';
import {badge, buttonLink, empty, link, mono, muted, name, notice, panelHead, table} from '../../base/widgets.js';
import {asGraph} from '../../graph/as-graph.js';
import {changeCell, eventCell, routeCell} from '../../parts/event-rows.js';
import {routerName, source} from '../../parts/peer-parts.js';
import {gapText, lanes} from './lanes.js';
import {gapsAt, routesAt} from './story.js';

/** @typedef {import('./story.js').Story} Story */
/** @typedef {import('./story.js').Step} Step */
/** @typedef {import('./story.js').Entry & {step: number}} Row */

// The list shows one block of so many rows, which has the present step.
const rowsInBlock = 200;
// Beside the graph there is room for so many changes of one step.
const changesBesideGraph = 3;
const routersInNotice = 5;
const zoomFactor = 5;

/** @param {API.Outage} gap */
function gapRouter(gap) {
	return name(routerName(gap.router ?? {}));
}

/** @param {import('./story.js').Entry} entry */
function entryBadge(entry) {
	if ('route' in entry) {
		return eventCell(entry.route);
	}
	if (entry.isEnd) {
		return badge('known again', 'good');
	}
	return entry.gap.reason === 'no_route' ? badge('no route', 'bad') : badge('not known', 'warn');
}

/** @param {import('./story.js').Entry} entry */
function entryDetails(entry) {
	return 'route' in entry ? changeCell(entry.route) : !entry.isEnd && gapText(entry.gap, entry.isCut);
}

/** @param {import('./story.js').Entry} entry */
function entrySource(entry) {
	return 'route' in entry ? source(entry.route) : gapRouter(entry.gap);
}

/** @type {Column<Row>[]} */
const columns = [
	{title: 'Time', class: 'tight', cell: ({time, step}) =>
		html('button', {class: 'plain', 'data-step': step, title: dateAndTime(time)}, mono(preciseTimeOfDay(time)))},
	{title: 'Change', cell: entryBadge},
	{title: 'Route', cell: row => 'route' in row && routeCell(row.route)},
	{title: 'Peer', cell: entrySource},
	{title: 'Old → new', class: 'wide', cell: entryDetails},
];

/** @param {API.Outage[]} gaps */
function gapRouters(gaps) {
	const rest = gaps.length - routersInNotice;
	return [separated(gaps.slice(0, routersInNotice).map(gapRouter), ', '), rest > 0 && ` and ${number(rest)} more`];
}

/** @param {API.Outage[]} gaps */
function gapNotices(gaps) {
	const {no_route: routeless, no_session: unknown} = Object.groupBy(gaps, gap => gap.reason);
	return [
		routeless && notice('bad', 'No route.', gapRouters(routeless),
			' had none in the view that counts: the Loc-RIB, or else after policy, or else before.'),
		unknown && notice('warn', 'Not known.', 'What ', gapRouters(unknown), ' had at this moment is not known, so the paths may be wrong.'),
	];
}

/**
 * stepSummary says what happened in a step, and what is wrong at it.
 * @param {Story} story
 * @param {Step} step
 */
function stepSummary(story, {time, entries}) {
	const changes = entries.filter(entry => 'route' in entry);
	/** @param {{route: API.Route}} change */
	const summary = ({route}) => html('div', {class: 'step-change'}, separated([eventCell(route), source(route), routeCell(route)]),
		html('div', {}, changeCell(route)));
	const rest = changes.length - changesBesideGraph;
	return [
		// A route may change twice in one moment, and the graph has its last version.
		changes.slice(-changesBesideGraph).map(summary),
		rest > 0 && empty(`${counted(rest, 'earlier change')} of this moment ${rest === 1 ? 'is' : 'are'} in the list.`),
		gapNotices(gapsAt(story, time)),
	];
}

/**
 * stepGraph marks the paths that a step has brought, and shows faintly those that it has taken away.
 * @param {Story} story
 * @param {Step} step
 */
function stepGraph(story, {time, entries}) {
	const routes = routesAt(story, time);
	const changes = entries.filter(entry => 'route' in entry);
	const changedIDs = new Set(changes.map(({route}) => route.route_id));
	const marked = routes.filter(route => changedIDs.has(route.route_id));
	const gone = changes.flatMap(({before}) => before ?? []);
	return routes.length + gone.length > 0 ? asGraph(routes, {marked, gone}) : empty('No matching route is known then.');
}

/**
 * zoomLinks lead to a shorter and to a longer span around a time.
 * @param {Place} place
 * @param {Story} story
 * @param {API.Time} time
 */
function zoomLinks({view, params}, story, time) {
	const length = secondsBetween(story.since, story.until);
	/** @type {(id: string, label: string, seconds: number) => Child} */
	function zoom(id, label, seconds) {
		const until = shifted(time, seconds / 2 + 1);
		const span = {since: shifted(time, -seconds / 2), until: micros(until) < micros(status.time) ? until : undefined};
		return buttonLink(href(view, {...params, ...span, at: time}), label, id);
	}
	return [
		length > zoomFactor && zoom('zoom-in', 'Zoom in', length / zoomFactor),
		zoom('zoom-out', 'Zoom out', Math.max(length, 1) * zoomFactor),
	];
}

/**
 * scrollToCurrent moves only the frame. The browser's own way would move the page too, and the stepper with it.
 * @param {Element} frame
 */
function scrollToCurrent(frame) {
	const row = frame.querySelector('.current')?.getBoundingClientRect();
	const {top, bottom, height} = frame.getBoundingClientRect();
	if (row && (row.top < top || row.bottom > bottom)) {
		frame.scrollTop += row.top - top - height / 3;
	}
}

/**
 * storyPlayer returns the panels of a story, at the step of the URL's moment or else at the last.
 * @param {Place} place
 * @param {Span} span It is what the story was asked for.
 * @param {Story} story
 * @param {Child} downloads
 */
export function storyPlayer(place, span, story, downloads) {
	const {params} = place;
	const {steps} = story;
	const rows = steps.flatMap((step, index) => step.entries.map(entry => ({...entry, step: index})));
	const picture = lanes(story, goToNearest);
	const zoom = html('div', {class: 'actions'});
	const list = html('div', {class: 'scrolling', onclick: goToClicked});
	const listFoot = html('div', {class: 'panel-foot'});
	const position = html('div', {id: 'step', class: 'step-position', role: 'status'});
	const summary = html('div', {id: 'step-summary'});
	const graph = html('div');
	const slider = html('input', {id: 'step-slider', type: 'range', max: steps.length - 1, 'aria-label': 'Step'});
	slider.addEventListener('input', () => goTo(slider.valueAsNumber));
	/** @type {(id: string, label: string, direction: number) => HTMLButtonElement} */
	const stepButton = (id, label, direction) => html('button', {id, onclick: () => goTo(slider.valueAsNumber + direction)}, label);
	const earlier = stepButton('step-back', '◀ Earlier', -1);
	const later = stepButton('step-on', 'Later ▶', 1);

	/** @param {number} index */
	function showList(index) {
		const present = Math.max(rows.findIndex(row => row.step >= index), 0);
		const first = present - present % rowsInBlock;
		const block = rows.slice(first, first + rowsInBlock);
		const element = table(columns, block, 'wrapping story');
		block.forEach((row, i) => element.tBodies[0].rows[i].classList.toggle('current', row.step === index));
		patch(list, rows.length > 0 ? element : empty('Nothing changed in this time.'));
		const range = `Rows ${number(first + 1)} to ${number(first + block.length)} of ${number(rows.length)}.`;
		patch(listFoot, muted(`${range} The others appear as you step to them.`));
		listFoot.hidden = rows.length <= rowsInBlock;
	}

	/** @param {number} index */
	function show(index) {
		const step = steps[index];
		const routesThen = {match: 'covering', ...without(params, ['since', 'until']), at: step.time};
		const routesLink = link(href('routes', routesThen), 'The routes then');
		slider.valueAsNumber = index;
		// A button that is disabled would lose the focus.
		earlier.ariaDisabled = String(index === 0);
		later.ariaDisabled = String(index === steps.length - 1);
		picture.showStep(step);
		patch(zoom, zoomLinks(place, story, step.time));
		patch(position, html('strong', {}, `${step.time.slice(0, 10)} ${preciseTimeOfDay(step.time)}`),
			muted(index === 0 ? 'the start' : `step ${number(index)} of ${number(steps.length - 1)}`), routesLink);
		patch(summary, stepSummary(story, step));
		fill(graph, stepGraph(story, step));
		showList(index);
		requestAnimationFrame(() => [picture.frame, list].forEach(scrollToCurrent));
	}

	/** @param {number} index */
	function goTo(index) {
		if (index in steps) {
			// The span is fixed too, since its default moves with the moment and with the clock.
			replacePlace({...span, at: steps[index].time});
			show(index);
		}
	}

	/** @param {number} time */
	function goToNearest(time) {
		const distances = steps.map(step => Math.abs(micros(step.time) - time));
		goTo(distances.lastIndexOf(Math.min(...distances)));
	}

	/** @param {Event} event */
	function goToClicked(event) {
		const clicked = /** @type {Element} */ (event.target);
		const index = clicked.closest('tr')?.querySelector('button')?.dataset.step;
		if (index && !clicked.closest('a')) {
			goTo(Number(index));
		}
	}

	show(Math.max(steps.findLastIndex(step => !params.at || micros(step.time) <= micros(params.at)), 0));
	const peers = new Set(story.stretches.map(({route}) => peerKey(route))).size;
	const counts = muted(`${counted(story.changes, 'change')} · ${counted(peers, 'peer')}`);
	return html('div', {class: 'timeline'},
		html('section', {class: 'panel', id: 'lanes'}, panelHead('Timeline', counts, zoom), picture.elements),
		html('section', {class: 'panel', id: 'player'},
			html('div', {class: 'panel-head stepper'}, earlier, slider, later), position, graph, summary),
		html('section', {class: 'panel', id: 'story'}, panelHead('Changes', downloads), list, listFoot));
}
