// This module follows the collector's status, and shows its clock and its warnings around every view.

import {apiURL, get} from './api.js';
import {byID, html, patch} from './dom.js';
import {counted, dateAndTime, duration, timeOfDay} from './format.js';
import {repeat} from './timers.js';
import {badge, link, notice} from './widgets.js';

const refreshMilliseconds = 3000;
// A collector that takes longer than this to give its status counts as unreachable.
const patienceMilliseconds = 10_000;

/**
 * status is the last answer of the status endpoint. It is undefined until there is one, and no view is shown until then.
 * @type {API.Status}
 */
export let status;

/** @param {API.Time} time */
function ageText(time) {
	return duration((Date.parse(status.time) - Date.parse(time)) / 1000);
}

/**
 * age returns an element that keeps saying how long before the collector's time something was.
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
	/** @type {Failure | undefined} */
	let failure;
	async function refresh() {
		const hadFailed = failure !== undefined;
		try {
			status = await get('status', {}, AbortSignal.timeout(patienceMilliseconds));
			failure = undefined;
		} catch (error) {
			failure = /** @type {Failure} */ (error);
		}
		show(failure);
		if (hadFailed && !failure) {
			onRecovery();
		}
	}
	await refresh();
	repeat(refreshMilliseconds, refresh);
}

/** @param {Failure} [failure] */
function show(failure) {
	patch(byID('clock'), clock(failure));
	patch(byID('alerts'), alerts(failure));
	patch(byID('rpki-source'), status?.rpki?.has_data && rpkiSource(status.rpki));
	/** @type {NodeListOf<HTMLTimeElement>} */
	const ages = document.querySelectorAll('time.age');
	for (const element of ages) {
		patch(element, ageText(element.dateTime));
	}
}

/** @param {Failure} [failure] */
function clock(failure) {
	if (failure) {
		return badge('no contact', 'bad');
	}
	if (!status.live) {
		return [badge('from files'), ` as of ${dateAndTime(status.time)}`];
	}
	const state = status.behind ? badge(`behind by ${duration(status.behind_seconds)}`, 'warn') : badge('live', 'good');
	return [state, ` ${timeOfDay(status.time)} UTC`];
}

/** @param {Failure} [failure] */
function alerts(failure) {
	if (failure) {
		const lastContact = status && `Its last answer was at ${timeOfDay(status.time)} UTC, so what you see may be out of date. `;
		return notice('bad', failure.message, lastContact, 'The page keeps trying.');
	}
	const lacksRPKIData = status.rpki?.has_data === false;
	return [
		status.behind &&
			notice('warn', 'The table is behind.', 'The latest messages of routers wait for an output or in the journal, and are missing here.'),
		lacksRPKIData && notice('warn', 'There is no RPKI data.', 'It has not arrived or has expired, so routes have no verdict.'),
		status.incomplete && gapNotice(status.incomplete),
	];
}

/**
 * gapNotice stays in sight, so it gives only the first reason.
 * @param {API.Gap[]} gaps
 */
function gapNotice([first, ...others]) {
	const rest = others.length > 0 && [' ', link(apiURL('status'), `The API gives ${counted(others.length, 'more reason')}`), '.'];
	return notice('warn', 'The table is incomplete.', html('bdi', {}, first.reason), rest);
}

/** @param {API.RPKIStatus} rpki */
function rpkiSource(rpki) {
	const source = rpki.source && [' from ', html('bdi', {}, rpki.source)];
	// A table of files is of a moment that has nothing to do with the data's.
	const updated = status.live && rpki.updated_at && [', updated ', age(rpki.updated_at), ' ago'];
	return [`RPKI: ${counted(rpki.roas ?? 0, 'ROA')} and ${counted(rpki.aspas ?? 0, 'ASPA')}`, source, updated, '.'];
}
