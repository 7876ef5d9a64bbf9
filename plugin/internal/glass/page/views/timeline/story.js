// This module turns the records of a history into steps, and into the stretches for which each route stayed the same.

import {micros} from '../../base/time.js';

/**
 * A stretch is one version of a route. Its times are in microseconds, and until is infinite if it lasts to the end.
 * @typedef {{route: API.Route, from: number, until: number}} Stretch
 */

/**
 * An entry is a change of a route, or the start or the end of a gap. A gap is cut if it may go on outside the story.
 * @typedef {{time: API.Time} & ({route: API.Route, before?: API.Route} | {gap: API.Outage, isEnd: boolean, isCut: boolean})} Entry
 */

/**
 * A step has all entries of one time. The first step is the start of the story.
 * @typedef {{time: API.Time, entries: Entry[]}} Step
 */

/** @typedef {ReturnType<typeof readStory>} Story */

/**
 * endOf returns where a page stops, which is before the end of the history if it has more pages.
 * @param {API.HistoryPage} page
 */
function endOf({records, next, since, until}) {
	const lastChange = records.filter(record => record.type === 'route').findLast(route => route.change);
	return next ? lastChange?.received_at ?? since : until;
}

/**
 * @param {API.Outage} gap
 * @param {API.Time} since
 * @param {API.Time} until
 * @returns {Entry[]}
 */
function gapEntries(gap, since, until) {
	const start = {time: gap.from, gap, isEnd: false, isCut: gap.from <= since || gap.until >= until};
	// A time without a route ends with a change, which has its own entry.
	return gap.reason === 'no_session' && gap.until < until ? [start, {...start, time: gap.until, isEnd: true}] : [start];
}

/** @param {API.HistoryPage} page */
export function readStory(page) {
	const {since} = page;
	const until = endOf(page);
	/** @type {Stretch[]} */
	const stretches = [];
	/** @type {Map<string | undefined, Stretch>} */
	const open = new Map();
	const gaps = page.records.filter(record => record.type === 'gap');
	/** @type {Entry[]} */
	const changes = [];

	for (const route of page.records.filter(record => record.type === 'route')) {
		const time = route.change && route.received_at || since;
		const earlier = open.get(route.route_id);
		open.delete(route.route_id);
		if (earlier) {
			earlier.until = micros(time);
		}
		if (route.action !== 'withdraw') {
			const stretch = {route, from: micros(time), until: Infinity};
			stretches.push(stretch);
			open.set(route.route_id, stretch);
		}
		if (route.change) {
			// The earlier record has every attribute, which the key previous of an archive may not.
			changes.push({time, route: {...route, previous: earlier?.route ?? route.previous}, before: earlier?.route});
		}
	}

	const entries = [...changes, ...gaps.flatMap(gap => gapEntries(gap, since, until))];
	// The API writes all times in one form, so they sort as text.
	const byTime = new Map([[since, []], ...Map.groupBy(entries, entry => entry.time)]);
	/** @type {Step[]} */
	const steps = [...byTime.keys()].sort().map(time => ({time, entries: byTime.get(time) ?? []}));
	return {since, until, stretches, gaps, steps, changes: changes.length};
}

/**
 * routesAt returns the routes that there were once all changes of a time were made.
 * @param {Story} story
 * @param {API.Time} time
 */
export function routesAt({stretches}, time) {
	const moment = micros(time);
	return stretches.filter(({from, until}) => from <= moment && moment < until).map(({route}) => route);
}

/**
 * gapsAt returns the gaps that a time lies in. One that the end of the story has cut off still holds there.
 * @param {Story} story
 * @param {API.Time} time
 */
export function gapsAt({gaps, until}, time) {
	return gaps.filter(gap => gap.from <= time && (time < gap.until || gap.until === until));
}
