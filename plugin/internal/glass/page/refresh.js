// This module keeps a view up to date.

import {fill} from './dom.js';
import {status} from './status.js';
import {repeat} from './timers.js';
import {errorNotice} from './widgets.js';

const refreshMilliseconds = 4000;

/**
 * keepFresh calls load now, and again and again if the table is live.
 * After a failure the view keeps what it has, and the element errors says what went wrong.
 * @param {() => Promise<void>} load
 * @param {Element} errors
 * @param {AbortSignal} signal
 */
export async function keepFresh(load, errors, signal) {
	let hasFailed = false;
	async function refresh() {
		try {
			await load();
			hasFailed = false;
			fill(errors);
		} catch (error) {
			const failure = /** @type {Failure} */ (error);
			hasFailed = true;
			// An unreachable collector has an alert of its own.
			fill(errors, failure.status !== 0 && errorNotice(failure));
		}
	}
	await refresh();
	repeat(refreshMilliseconds, () => (status.live || hasFailed) && refresh(), signal);
}
