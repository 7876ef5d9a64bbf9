// This module follows the collector's status, and shows its clock and its warnings around every view.

import {apiURL, get} from './api.js';
import {html, patch} from './dom.js';
import {counted, dateAndTime, duration, timeOfDay} from './format.js';
import {repeat} from './timers.js';
import {badge, link, notice} from './widgets.js';

const refreshMilliseconds = 3000;
// A collector that takes longer than this to give its status counts as unreachable.
const patienceMilliseconds = 10_000;

// status is the last answer of the status endpoint. It is undefined until there is one.
export let status;

function ageText(time) {
	return duration((Date.parse(status.time) - Date.parse(time)) / 1000);
}

// age returns an element that keeps saying how long before the collector's time something was.
export function age(time) {
	return time && html('time', {class: 'age', datetime: time, title: dateAndTime(time)}, ageText(time));
}

// followStatus calls onRecovery when the collector answers after a failure.
export async function followStatus(onRecovery) {
	let failure;
	async function refresh() {
		const hadFailed = failure !== undefined;
		try {
			status = await get('status', {}, AbortSignal.timeout(patienceMilliseconds));
			failure = undefined;
		} catch (error) {
			failure = error;
		}
		show(failure);
		if (hadFailed && !failure) {
			onRecovery();
		}
	}
	await refresh();
	repeat(refreshMilliseconds, refresh);
}

function show(failure) {
	patch(document.getElementById('clock'), clock(failure));
	patch(document.getElementById('alerts'), alerts(failure));
	patch(document.getElementById('rpki-source'), status?.rpki?.has_data && rpkiSource(status.rpki));
	for (const element of document.querySelectorAll('time.age')) {
		patch(element, ageText(element.dateTime));
	}
}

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

function alerts(failure) {
	if (failure) {
		const lastContact = status && `Its last answer was at ${timeOfDay(status.time)} UTC, so what you see may be out of date. `;
		return notice('bad', failure.message, lastContact, 'The page keeps trying.');
	}
	const lacksRPKIData = status.rpki?.has_data === false;
	return [
		status.behind && notice('warn', 'The table is behind.', 'The output is holding routers up, so their latest messages are missing here.'),
		lacksRPKIData && notice('warn', 'There is no RPKI data.', 'It has not arrived or has expired, so routes have no verdict.'),
		status.incomplete && gapNotice(status.incomplete),
	];
}

// gapNotice stays in sight, so it gives only the first reason.
function gapNotice([first, ...others]) {
	const rest = others.length > 0 && [' ', link(apiURL('status'), `The API gives ${counted(others.length, 'more reason')}`), '.'];
	return notice('warn', 'The table is incomplete.', html('bdi', {}, first.reason), rest);
}

function rpkiSource(rpki) {
	const source = rpki.source && [' from ', html('bdi', {}, rpki.source)];
	// A table of files is of a moment that has nothing to do with the data's.
	const updated = status.live && rpki.updated_at && [', updated ', age(rpki.updated_at), ' ago'];
	return [`RPKI: ${counted(rpki.roas ?? 0, 'ROA')} and ${counted(rpki.aspas ?? 0, 'ASPA')}`, source, updated, '.'];
}
