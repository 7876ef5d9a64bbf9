// This module plots how many routes a second the routers announce and withdraw.

import {html, svg} from '../../base/dom.js';
import {counted, dateAndTime, duration, number, timeOfDay} from '../../base/format.js';
import {href} from '../../base/links.js';
import {secondsInDay, shifted} from '../../base/time.js';
import {empty} from '../../base/widgets.js';

// A collector that has just started has a few steps, which would make very wide bars.
const minSteps = 30;
const height = 100;

/** @param {API.Rate} rate */
export function ratePlot({start, step_seconds: stepSeconds, announcements, withdrawals}) {
	const totals = announcements.map((count, step) => count + withdrawals[step]);
	const peak = Math.max(0, ...totals);
	if (peak === 0) {
		return empty('No route has been announced or withdrawn lately.');
	}
	const steps = Math.max(totals.length, minSteps);
	const padding = steps - totals.length;
	/** @param {number} step */
	const timeOf = step => Date.parse(start) + step * stepSeconds * 1000;
	const label = steps * stepSeconds > secondsInDay ? dateAndTime : timeOfDay;
	/**
	 * The smallest count stays visible beside a table dump.
	 * @param {number} count
	 */
	const barHeight = count => count && Math.max(count / peak * (height - 2), 2);

	/** @param {number} step */
	const stepHref = step => href('changes', {since: shifted(start, step * stepSeconds), until: shifted(start, (step + 1) * stepSeconds)});

	/** @param {number} step */
	function bar(step) {
		const x = padding + step + 0.1;
		const lower = barHeight(withdrawals[step]);
		const upper = barHeight(announcements[step]);
		// The keyboard stops only at the peak, and not at each of a hundred bars.
		return svg('a', {href: stepHref(step), tabindex: -1},
			svg('rect', {class: 'column', x: padding + step, width: 1, height}),
			svg('title', {}, `${label(timeOf(step))}: ${number(announcements[step])} announced, ${number(withdrawals[step])} withdrawn`),
			svg('rect', {class: 'announced', x, width: 0.8, y: height - lower - upper, height: upper}),
			svg('rect', {class: 'withdrawn', x, width: 0.8, y: height - lower, height: lower}));
	}

	/** @param {number[]} counts */
	const sum = counts => counts.reduce((total, count) => total + count, 0);
	const peakText = `peak ${counted(Number((peak / stepSeconds).toPrecision(3)), 'route')}/s`;
	const description = `Updates in steps of ${duration(stepSeconds)}, ${peakText}`;
	return [
		html('div', {class: 'plot'},
			html('div', {class: 'axis'},
				html('a', {id: 'peak', href: stepHref(totals.indexOf(peak))}, peakText),
				html('span', {}, 'Click a bar to see what is behind it.')),
			svg('svg', {viewBox: `0 0 ${steps} ${height}`, preserveAspectRatio: 'none', role: 'group', 'aria-label': description},
				totals.map((total, step) => total > 0 && bar(step))),
			html('div', {class: 'axis'}, html('span', {}, label(timeOf(-padding))), html('span', {}, label(timeOf(totals.length))))),
		html('div', {class: 'legend'},
			html('span', {class: 'key announced'}, `${number(sum(announcements))} announced`),
			html('span', {class: 'key withdrawn'}, `${number(sum(withdrawals))} withdrawn`),
			html('span', {}, 'Routes that go with a Peer Down are not in the plot.')),
	];
}
