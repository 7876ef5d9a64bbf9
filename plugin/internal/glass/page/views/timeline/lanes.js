// This module draws a story as a lane for each peer, with a track for each of its routes.

import {html, svg} from '../../base/dom.js';
import {compareLabels, counted, dateAndTime, duration, timeOfDay, viewNames} from '../../base/format.js';
import {peerKey, routerKey} from '../../base/links.js';
import {fromMicros, micros, microsInSecond, secondsBetween, secondsInDay} from '../../base/time.js';
import {muted, name} from '../../base/widgets.js';
import {peerDistinction, peerName, routerName} from '../../parts/peer-parts.js';
import {destinationKey} from '../../parts/route-parts.js';

/** @typedef {import('./story.js').Story} Story */
/** @typedef {import('./story.js').Stretch} Stretch */

// More tracks than this are no overview.
const maxTracks = 200;
// The style sheet has colours for so many origins, and one for the rest.
const originColours = 4;
// The story fills the percentages between these, so that a change at either end can be seen.
const [leftEdge, rightEdge] = [1, 97];

/**
 * scaleOf converts between microseconds and the percentage of a track's width.
 * @param {Story} story
 */
function scaleOf({since, until}) {
	const start = micros(since);
	const perPercent = Math.max(micros(until) - start, 1) / (rightEdge - leftEdge);
	return {
		position: (/** @type {number} */ time) => Math.min(leftEdge + (time - start) / perPercent, 100),
		time: (/** @type {number} */ position) => start + (position - leftEdge) * perPercent,
	};
}

/**
 * gapText says what a gap means, without its router.
 * @param {API.Outage} gap
 * @param {boolean} isCut
 */
export function gapText({reason, from, until}, isCut) {
	const seconds = secondsBetween(from, until);
	const length = (isCut ? 'at least ' : '') + (seconds < 1 ? `${Math.ceil(seconds * 1000)}\u00a0ms` : duration(seconds));
	return reason === 'no_route' ? `no route for ${length}` : `routes not known for ${length}`;
}

/**
 * groupsOf returns groups in the order of their labels.
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => string | undefined} keyOf
 * @param {(item: Item) => string} labelOf
 */
function groupsOf(items, keyOf, labelOf) {
	const groups = [...Map.groupBy(items, keyOf).values()].map(members => ({members, label: labelOf(members[0])}));
	return groups.sort((a, b) => compareLabels(a.label, b.label));
}

/** @param {Stretch} stretch */
function peerLabel({route: {peer, table}}) {
	return [peerName(peer), peerDistinction(peer), `AS${peer.asn}`, table ?? peer.distinguisher].filter(Boolean).join(' ');
}

/**
 * lanes returns the picture, the frame in which it scrolls, and a function that points out a step in it.
 * @param {Story} story
 * @param {(time: number) => void} onPoint It gets the microseconds that were clicked on.
 */
export function lanes(story, onPoint) {
	const scale = scaleOf(story);
	const tracks = [...Map.groupBy(story.stretches, ({route}) => route.route_id).values()];
	// If not all tracks fit, those with the most changes are drawn.
	const shown = tracks.sort((a, b) => b.length - a.length || a[0].until - b[0].until).slice(0, maxTracks).flat();
	const allOrigins = new Set(story.stretches.map(({route}) => route.origin_asn).filter(asn => asn !== undefined));
	const origins = [...allOrigins].slice(0, originColours);
	const hasOneDestination = new Set(shown.map(({route}) => destinationKey(route))).size === 1;

	/** @param {API.Route} route */
	const originClass = ({origin_asn: asn}) => `origin-${asn !== undefined && origins.includes(asn) ? origins.indexOf(asn) : 'other'}`;

	/** @type {(className: string, from: number, until: number, title: string) => Child} */
	function bar(className, from, until, title) {
		const x = scale.position(from);
		return svg('rect', {class: className, x: `${x}%`, width: `${Math.max(scale.position(until) - x, 0.3)}%`}, svg('title', {}, title));
	}

	/** @param {number} time */
	function tick(time) {
		const x = `${scale.position(time)}%`;
		return svg('line', {class: 'tick', x1: x, x2: x, y2: '100%'});
	}

	/** @param {API.Outage} gap */
	function gapBar(gap) {
		const until = gap.until === story.until ? Infinity : micros(gap.until);
		const text = gapText(gap, until === Infinity || gap.from === story.since);
		return bar(gap.reason, micros(gap.from), until, `${dateAndTime(gap.from)}: ${text}`);
	}

	/**
	 * @param {Stretch[]} stretches
	 * @param {API.Outage[]} gaps
	 */
	function track(stretches, gaps) {
		/** @param {Stretch} stretch */
		const titleOf = ({route, from}) => `${dateAndTime(fromMicros(from))}: ${route.prefix ?? ''} ${route.as_path?.join(' ') ?? ''}`;
		return svg('svg', {class: 'track', 'aria-hidden': 'true'},
			stretches.map(stretch => bar(`stretch ${originClass(stretch.route)}`, stretch.from, stretch.until, titleOf(stretch))),
			gaps.filter(gap => gap.reason === 'no_session').map(gapBar),
			stretches.map(({route, from}) => route.change && tick(from)));
	}

	/** @param {Stretch} stretch */
	function trackLabel({route}) {
		const destination = !hasOneDestination && [route.prefix ?? route.family, route.rd && `RD\u00a0${route.rd}`];
		const view = viewNames[route.rib].replace(' ', '\u00a0');
		return [destination, view, route.path_id !== undefined && `#${route.path_id}`].flat().filter(Boolean).join(' ');
	}

	/**
	 * @param {{label: string, members: Stretch[]}} peer
	 * @param {API.Outage[]} gaps
	 */
	function lane({label, members}, gaps) {
		const routes = groupsOf(members, ({route}) => route.route_id, trackLabel);
		return html('div', {class: 'lane', 'data-key': peerKey(members[0].route)},
			html('bdi', {class: 'lane-name mono', title: label}, label),
			html('div', {class: 'lane-tracks'},
				routes.map(route => [html('small', {title: route.label}, route.label), track(route.members, gaps)])));
	}

	/** @param {{label: string, members: (API.RouterName | undefined)[]}} group */
	function routerLanes({label, members: [router]}) {
		const key = routerKey(router);
		const gaps = story.gaps.filter(gap => routerKey(gap.router) === key);
		const peers = groupsOf(shown.filter(({route}) => routerKey(route.router) === key), ({route}) => peerKey(route), peerLabel);
		return [
			html('div', {class: 'lane router', 'data-key': key},
				html('div', {class: 'lane-name'}, name(label)),
				html('div', {class: 'lane-tracks'},
					html('small', {}, gaps.length > 0 ? counted(gaps.length, 'gap') : 'no gap'),
					svg('svg', {class: 'track'}, gaps.map(gapBar)))),
			peers.map(peer => lane(peer, gaps)),
		];
	}

	const mentioned = [...shown.map(({route}) => route.router), ...story.gaps.map(gap => gap.router)];
	const routers = groupsOf(mentioned, routerKey, router => routerName(router ?? {}));
	const cursor = svg('line', {class: 'cursor', y2: '100%'});
	const overlay = svg('svg', {class: 'overlay', 'aria-hidden': 'true'}, cursor);

	/** @param {Event} event */
	function point(event) {
		const {left, width} = overlay.getBoundingClientRect();
		const position = (/** @type {MouseEvent} */ (event).clientX - left) / width * 100;
		if (position >= 0) {
			onPoint(scale.time(position));
		}
	}

	const frame = html('div', {class: 'scrolling', tabindex: 0},
		html('div', {class: 'lanes', onclick: point}, routers.map(routerLanes), overlay));

	/** @param {import('./story.js').Step} step */
	function showStep({time, entries}) {
		const keys = entries.map(entry => 'route' in entry ? peerKey(entry.route) : routerKey(entry.gap.router));
		for (const element of frame.querySelectorAll('.lane')) {
			element.classList.toggle('current', keys.includes(element.getAttribute('data-key') ?? ''));
		}
		for (const end of ['x1', 'x2']) {
			cursor.setAttribute(end, `${scale.position(micros(time))}%`);
		}
	}

	const label = secondsBetween(story.since, story.until) > secondsInDay / 2 ? dateAndTime : timeOfDay;
	const middle = fromMicros(Math.round(scale.time(50) / microsInSecond) * microsInSecond);
	const reasons = new Set(story.gaps.map(gap => gap.reason));
	const hasOtherOrigin = shown.some(({route}) => originClass(route) === 'origin-other');
	const axis = html('div', {class: 'axis'}, [story.since, middle, story.until].map(time => html('span', {}, label(time))));
	const elements = [
		html('div', {class: 'lane-axis'}, axis),
		frame,
		html('div', {class: 'legend'},
			origins.map((asn, index) => html('span', {class: `key origin-${index}`}, `origin AS${asn}`)),
			hasOtherOrigin && html('span', {class: 'key origin-other'}, 'another origin, or none'),
			story.changes > 0 && html('span', {class: 'key tick'}, 'added or changed'),
			reasons.has('no_route') && html('span', {class: 'key no_route'}, 'the router has no route'),
			reasons.has('no_session') && html('span', {class: 'key no_session'}, 'not known'),
			tracks.length > maxTracks && muted(`Of ${counted(tracks.length, 'route')}, the ${maxTracks} that change most are drawn.`)),
	];
	return {elements, frame, showStep};
}
