// This module follows the collector's status, and shows its clock and its warnings around every view.

import {get} from './api.js';
import {byID, html, patch} from './dom.js';
import {counted, dateAndTime, duration, timeOfDay} from './format.js';
import {currentPlace} from './links.js';
import {secondsBetween} from './time.js';
import {repeat} from './timers.js';
import {badge, notice} from './widgets.js';

const refreshMilliseconds = 3000;
// A collector that takes longer than this to give its status counts as unreachable.
const patienceMilliseconds = 10_000;

/**
 * status is the last answer of the status endpoint. It is undefined until there is one, and no view is shown until then.
 * @type {API.Status}
 */
export let status;

/** @type {Failure | undefined} */
let failure;

/**
 * hasVerdicts is false for the past of a collector, whose journal does not have the RPKI data of its time.
 * @param {Place} place
 */
export function hasVerdicts({view, params}) {
	const isOfPast = 'at' in params || view === 'timeline' || view === 'changes';
	return Boolean(status.rpki) && !(status.live && isOfPast);
}

/**
 * isFuture allows for the age of the status.
 * @param {API.Time} time
 */
function isFuture(time) {
	return status.live && secondsBetween(status.time, time) * 1000 > refreshMilliseconds + patienceMilliseconds;
}

/** @param {API.Time} time */
function ageText(time) {
	const {at} = currentPlace().params;
	return duration(secondsBetween(time, at && !isFuture(at) ? at : status.time));
}

/**
 * age returns an element that keeps saying how long before the moment that is shown something was.
 * @param {API.Time} [time]
 */
export function age(time) {
	return time && html('time', {class: 'age', datetime: time, title: dateAndTime(time)}, ageText(time));
}

/**
 * followStatus calls onRecovery when the collector answers after a failure.
 * @param {() => void} onRecovery
 */
export async function followStatus(onRecovery) {
	async function refresh() {
		const hadFailed = failure !== undefined;
		try {
			status = await get('status', {}, AbortSignal.timeout(patienceMilliseconds));
			failure = undefined;
		} catch (error) {
			failure = /** @type {Failure} */ (error);
		}
		showStatus();
		if (hadFailed && !failure) {
			onRecovery();
		}
	}
	await refresh();
	repeat(refreshMilliseconds, refresh);
}

export function showStatus() {
	patch(byID('clock'), clock());
	patch(byID('alerts'), alerts());
	patch(byID('rpki-source'), status?.rpki?.has_data && rpkiSource(status.rpki));
	/** @type {NodeListOf<HTMLTimeElement>} */
	const ages = document.querySelectorAll('time.age');
	for (const element of ages) {
		patch(element, ageText(element.dateTime));
	}
}

function clock() {
	if (failure) {
		return badge('no contact', 'bad');
	}
	const {at} = currentPlace().params;
	if (at && status.has_past && !Number.isNaN(Date.parse(at))) {
		return [badge(isFuture(at) ? 'future' : 'past', 'warn'), ` ${dateAndTime(at)}`];
	}
	if (!status.live) {
		return [badge('from files'), ` as of ${dateAndTime(status.time)}`];
	}
	const state = status.behind ? badge(`behind by ${duration(status.behind_seconds)}`, 'warn') : badge('live', 'good');
	return [state, ` ${timeOfDay(status.time)} UTC`];
}

function whyBehind() {
	return status.bmp_addresses
		? 'It lacks the latest messages of routers, which wait for an output or in the journal.'
		: 'This process has not caught up with the journal, or the collector that writes it is not running.';
}

function alerts() {
	if (failure) {
		const lastContact = status && `Its last answer was at ${timeOfDay(status.time)} UTC, so what you see may be out of date. `;
		return notice('bad', failure.message, lastContact, 'The page keeps trying.');
	}
	const lacksRPKIData = status.rpki?.has_data === false;
	return [
		status.behind && notice('warn', 'The live table is behind.', whyBehind()),
		lacksRPKIData && notice('warn', 'There is no RPKI data.', 'It has not arrived or has expired, so routes have no verdict.'),
		status.incomplete && gapNotice('The table is incomplete.', status.incomplete),
	];
}

/**
 * gapNotice gives the first reason, and the others on request.
 * @param {string} headline
 * @param {API.Gap[]} gaps
 */
function gapNotice(headline, [first, ...others]) {
	const reasons = others.map(gap => html('div', {}, html('bdi', {}, gap.reason)));
	const rest = others.length > 0 && html('details', {}, html('summary', {}, counted(others.length, 'more reason')), reasons);
	return first && notice('warn', headline, html('bdi', {}, first.reason), rest);
}

/**
 * answerGapNotice says what an answer lacks, beyond what the page says around every view.
 * @param {{incomplete?: API.Gap[]}} answer
 */
export function answerGapNotice({incomplete = []}) {
	const isNews = (/** @type {API.Gap} */ gap) => !status.incomplete?.some(known => known.reason === gap.reason);
	return gapNotice('This answer is incomplete.', incomplete.filter(isNews));
}

/** keepCaveat goes with an answer that has no routes. */
export function keepCaveat() {
	return status.keeps_all === false && 'This collector holds only the routes that its routing_table.keep chooses. ';
}

/** @param {API.RPKIStatus} rpki */
function rpkiSource(rpki) {
	const source = rpki.source && [' from ', html('bdi', {}, rpki.source)];
	// A table of files is of a moment that has nothing to do with the data's.
	const updated = status.live && rpki.updated_at && `, updated ${duration(secondsBetween(rpki.updated_at, status.time))} ago`;
	return [`RPKI: ${counted(rpki.roas ?? 0, 'ROA')} and ${counted(rpki.aspas ?? 0, 'ASPA')}`, source, updated, '.'];
}
