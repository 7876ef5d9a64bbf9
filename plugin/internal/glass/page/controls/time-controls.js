// This module has the controls that choose a moment or a span of time. Each choice leads to a new URL.

import {html} from '../base/dom.js';
import {dateAndTime, duration} from '../base/format.js';
import {href} from '../base/links.js';
import {status} from '../base/status.js';
import {fromMicros, micros, parseTime, secondsBetween, shifted} from '../base/time.js';
import {buttonLink, link, muted, notice} from '../base/widgets.js';

export const timeKeys = ['at', 'since', 'until'];
export const timeForms = 'Write a time in UTC like 2026-01-01 09:30 or 09:30, or one like 2h for two hours before the latest.';

/** @type {[label: string, seconds: number][]} */
const jumps = [['−1h', -3600], ['−5m', -300], ['+5m', 300], ['+1h', 3600]];
/** @type {[label: string, seconds: number][]} */
const spans = [['15m', 900], ['1h', 3600], ['6h', 21_600], ['24h', 86_400], ['7d', 604_800]];

function latestName() {
	return status.live ? 'now' : 'latest';
}

/**
 * timeField is left empty for the latest time.
 * @param {string} key
 * @param {string} label
 * @param {API.Time | undefined} time
 * @param {string} placeholder
 */
function timeField(key, label, time, placeholder) {
	const text = time && fromMicros(micros(time)).replace('T', ' ').replace('Z', '');
	const input = html('input', {
		id: `time-${key}`, name: key, value: text, placeholder, title: timeForms,
		autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', oninput: clearComplaints,
	});
	// A field that has a complaint keeps the form from being sent, and the cause may have been in the other.
	function clearComplaints() {
		input.form?.querySelectorAll('input').forEach(field => field.setCustomValidity(''));
	}
	return html('label', {}, muted(label), input);
}

/**
 * timeForm puts the times of its fields into the URL, as fixed times, so that a link means the same tomorrow.
 * @param {Place} place
 * @param {Child} fields
 * @param {...Child} extras
 */
function timeForm({view, params}, fields, ...extras) {
	const form = html('form', {class: 'time-bar', 'aria-label': 'Time', onsubmit: go},
		fields, html('button', {id: 'time-go'}, 'Go'), extras);

	/** @param {Event} event */
	function go(event) {
		event.preventDefault();
		/** @type {Record<string, API.Time | undefined>} */
		const chosen = {};
		for (const input of form.querySelectorAll('input')) {
			const isLatest = /^\s*(now|latest)?\s*$/i.test(input.value);
			chosen[input.name] = isLatest ? undefined : parseTime(input.value, status.time);
			input.setCustomValidity(isLatest || chosen[input.name] ? '' : timeForms);
		}
		if (chosen.since && chosen.until && micros(chosen.until) <= micros(chosen.since)) {
			form.querySelectorAll('input')[1].setCustomValidity('The end must be after the start.');
		}
		if (form.reportValidity()) {
			location.hash = href(view, {...params, ...chosen});
		}
	}

	return form;
}

function whyNoPast() {
	return status.live ? 'This collector has no journal, which the field journal.directory turns on.' : 'These files have no times.';
}

export function noPastNotice() {
	return notice('info', 'There is no past to show.', whyNoPast());
}

function verdictNote() {
	return status.live && status.rpki && muted('A collector’s past has no RPKI verdicts.');
}

/** @param {API.Time} at */
function pastNote(at) {
	const seconds = secondsBetween(at, status.time);
	if (seconds < 0) {
		return `That is after ${status.live ? 'the present' : 'the table that the server read at its start'}, ${dateAndTime(status.time)}.`;
	}
	const distance = status.live ? `${duration(seconds)} ago` : `${duration(seconds)} before the latest`;
	return [`This is the table of ${distance}. `, verdictNote()];
}

/**
 * momentBar chooses the moment of a view's table.
 * @param {Place} place
 */
export function momentBar(place) {
	const {view, params} = place;
	const {at} = params;
	if (!status.has_past) {
		const present = at && [' ', link(href(view, {...params, at: undefined}), 'Go to that'), '.'];
		return html('p', {class: 'time-bar muted'}, 'Only the latest table can be shown. ', whyNoPast(), present);
	}
	/** @param {[string, number]} jump */
	function jumpLink([label, seconds]) {
		const target = shifted(at ?? status.time, seconds);
		const isPast = micros(target) < micros(status.time);
		return (at || isPast) && buttonLink(href(view, {...params, at: isPast ? target : undefined}), label, `jump${seconds}`);
	}
	const bar = timeForm(place, timeField('at', 'Time', at, latestName()),
		html('span', {class: 'shortcuts'}, jumps.map(jumpLink),
			at && buttonLink(href(view, {...params, at: undefined}), status.live ? 'Now' : 'Latest', 'jump-latest')),
		at && html('span', {}, pastNote(at)));
	bar.classList.add(at ? 'past' : 'present');
	return bar;
}

/**
 * spanBar chooses the times since and until. The span has the first, and ends just before the second.
 * @param {Place} place
 * @param {Span} span
 */
export function spanBar(place, {since, until}) {
	/** @param {[string, number]} span */
	const lastLink = ([label, seconds]) =>
		buttonLink(href(place.view, {...place.params, since: shifted(status.time, -seconds), until: undefined}), label, `last-${label}`);
	return timeForm(place,
		[timeField('since', 'From', since, 'the start'), timeField('until', 'to', until, latestName())],
		html('span', {class: 'shortcuts'}, muted('The last'), spans.map(lastLink)),
		verdictNote());
}

/**
 * recentStart returns a time some seconds before another, or undefined if the past begins between the two.
 * @param {API.Time} end
 * @param {number} seconds
 */
export function recentStart(end, seconds) {
	const start = shifted(end, -seconds);
	const earliest = status.past_since;
	return earliest && micros(earliest) > micros(start) && micros(earliest) <= micros(end) ? undefined : start;
}
