// This module follows the API's server-sent events. EventSource would hide why a request is refused.

import {parseJSON, request, withRouter} from './api.js';
import {delay} from './timers.js';

// The server writes at least every 15 seconds, so a stream that is silent for this long has broken.
const silenceMilliseconds = 40_000;
const firstRetryMilliseconds = 1000;
const longestRetryMilliseconds = 15_000;

/** @param {Response} response */
async function* eventsOf(response) {
	const body = /** @type {ReadableStream<BufferSource>} */ (response.body);
	const reader = body.pipeThrough(new TextDecoderStream()).getReader();
	let unfinished = '';
	for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
		const blocks = (unfinished + chunk.value).split('\n\n');
		unfinished = blocks.pop() ?? '';
		for (const block of blocks) {
			const lines = block.split('\n');
			/** @param {string} prefix */
			const field = prefix => lines.find(line => line.startsWith(prefix))?.slice(prefix.length);
			yield {name: field('event: '), data: field('data: ')};
		}
	}
}

/**
 * followOnce returns the state in which one connection has ended, and why.
 * @param {API.Params} params
 * @param {StreamListener} listener
 * @param {AbortSignal} signal
 * @returns {Promise<{state: StreamState, reason: string}>}
 */
async function followOnce(params, {onRecord, onState}, signal) {
	const silence = new AbortController();
	const startWatchdog = () => setTimeout(() => silence.abort(), silenceMilliseconds);
	let watchdog = startWatchdog();
	try {
		const response = await request('events', params, AbortSignal.any([signal, silence.signal]));
		onState('following');
		for await (const {name, data} of eventsOf(response)) {
			clearTimeout(watchdog);
			watchdog = startWatchdog();
			if (name) {
				/** @type {{reason: string}} */
				const {reason} = parseJSON(data ?? '');
				return {state: name === 'end' ? 'ended' : 'dropped', reason};
			}
			if (data) {
				onRecord(withRouter(parseJSON(data)));
			}
		}
		return {state: 'disconnected', reason: 'The collector closed the connection.'};
	} catch (error) {
		const {status, message} = /** @type {Failure} */ (error);
		return {state: status === 400 ? 'refused' : 'disconnected', reason: status ? message : 'The connection was lost.'};
	} finally {
		clearTimeout(watchdog);
	}
}

/**
 * followEvents reconnects until the signal aborts, or the state is ended or refused.
 * The other states that onState hears of are following, dropped and disconnected.
 * @param {API.Params} params
 * @param {StreamListener} listener
 * @param {AbortSignal} signal
 */
export async function followEvents(params, listener, signal) {
	let retryMilliseconds = firstRetryMilliseconds;
	while (!signal.aborted) {
		const began = performance.now();
		const {state, reason} = await followOnce(params, listener, signal);
		if (signal.aborted) {
			return;
		}
		listener.onState(state, reason);
		if (state === 'ended' || state === 'refused') {
			return;
		}
		if (performance.now() - began > longestRetryMilliseconds) {
			retryMilliseconds = firstRetryMilliseconds;
		}
		await delay(retryMilliseconds, signal);
		retryMilliseconds = Math.min(retryMilliseconds * 2, longestRetryMilliseconds);
	}
}
