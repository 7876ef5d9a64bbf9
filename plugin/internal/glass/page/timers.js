// This module waits and repeats until a signal ends it.

/**
 * @param {number} milliseconds
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
export function delay(milliseconds, signal) {
	return new Promise(resolve => {
		const timer = setTimeout(finish, milliseconds);
		signal?.addEventListener('abort', finish);
		function finish() {
			clearTimeout(timer);
			signal?.removeEventListener('abort', finish);
			resolve();
		}
	});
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
			await new Promise(resolve => document.addEventListener('visibilitychange', resolve, {once: true}));
			continue;
		}
		await task();
		await delay(milliseconds, signal);
	}
}
