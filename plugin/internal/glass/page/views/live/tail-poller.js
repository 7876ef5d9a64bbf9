// This module follows the API's tail. It asks again and again, since a browser has only six connections for all its tabs.

import {get, withRouter} from '../../base/api.js';
import {delay} from '../../base/timers.js';

const pollMilliseconds = 700;
const retryMilliseconds = 2000;
const patienceMilliseconds = 15_000;

const statusRefused = 400;
const statusGone = 410;

/**
 * @typedef {object} TailListener
 * @property {(page: API.TailPage) => void} onPage
 * @property {(state: TailState, reason?: string) => void} onState
 * @property {() => void} onBreak It is called when the collector has forgotten the tail, so that a new one begins.
 */

/**
 * followTail goes on until the signal aborts or the request is refused. While the collector keeps the tail, a failure loses nothing.
 * @param {API.Params} params
 * @param {TailListener} listener
 * @param {AbortSignal} signal
 */
export async function followTail(params, {onPage, onState, onBreak}, signal) {
	/** @type {string | undefined} */
	let cursor;
	while (!signal.aborted) {
		try {
			const page = await get('tail', {...params, cursor}, AbortSignal.any([signal, AbortSignal.timeout(patienceMilliseconds)]));
			cursor = page.next;
			onPage({...page, records: page.records.map(record => record.type === 'missed' ? record : withRouter(record))});
			onState('following');
			await delay(pollMilliseconds, signal);
		} catch (error) {
			const {status, message} = /** @type {Failure} */ (error);
			if (status === statusGone && cursor) {
				cursor = undefined;
				onBreak();
				continue;
			}
			onState(status === statusRefused ? 'refused' : 'disconnected', message);
			if (status === statusRefused) {
				return;
			}
			await delay(retryMilliseconds, signal);
		}
	}
}
