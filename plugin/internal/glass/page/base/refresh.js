// This module keeps a view up to date.

import {fill} from './dom.js';
import {status} from './status.js';
import {repeat} from './timers.js';
import {errorNotice} from './widgets.js';

const refreshMilliseconds = 4000;
const statusBusy = 503;

/**
 * keepFresh calls load now, and again and again if the table is live. With at, the table is of the past and does not change.
 * After a failure the view keeps what it has, and the element errors says what went wrong.
 * It returns the promise of the first load, and a function that loads out of turn.
 * @param {() => Promise<void>} load
 * @param {Element} errors
 * @param {AbortSignal} signal
 * @param {API.Time} [at]
 */
export function keepFresh(load, errors, signal, at) {
	let mayRecover = false;
	async function refresh() {
		try {
			await load();
			mayRecover = false;
			fill(errors);
		} catch (error) {
			const failure = /** @type {Failure} */ (error);
			mayRecover = failure.status === 0 || failure.status === statusBusy;
			// An unreachable collector has an alert of its own.
			fill(errors, failure.status !== 0 && errorNotice(failure));
		}
	}
	const loaded = refresh();
	loaded.then(() => repeat(refreshMilliseconds, () => (status.live && !at || mayRecover) && refresh(), signal));
	return {loaded, refresh};
}
