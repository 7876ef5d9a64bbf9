// This module waits and repeats until a signal ends it. A signal can also be put to rest, while its view is out of sight.

/** @type {WeakSet<AbortSignal>} */
const resting = new WeakSet();

/** @param {AbortSignal} signal */
export function rest(signal) {
	resting.add(signal);
}

/** @param {AbortSignal} signal */
export function wake(signal) {
	resting.delete(signal);
	signal.dispatchEvent(new Event('wake'));
}

/**
 * @param {EventTarget} target
 * @param {string} type
 */
function nextEvent(target, type) {
	return new Promise(resolve => target.addEventListener(type, resolve, {once: true}));
}

/**
 * delay also waits for as long as the signal rests.
 * @param {number} milliseconds
 * @param {AbortSignal} [signal]
 */
export async function delay(milliseconds, signal) {
	await new Promise(resolve => setTimeout(resolve, milliseconds));
	if (signal && resting.has(signal)) {
		await nextEvent(signal, 'wake');
	}
}

/**
 * repeat waits after each run, so runs never pile up on a slow server. It rests while the page is hidden.
 * @param {number} milliseconds
 * @param {() => unknown} task
 * @param {AbortSignal} [signal]
 */
export async function repeat(milliseconds, task, signal) {
	await delay(milliseconds, signal);
	while (!signal?.aborted) {
		if (document.hidden) {
			await nextEvent(document, 'visibilitychange');
			continue;
		}
		await task();
		await delay(milliseconds, signal);
	}
}
