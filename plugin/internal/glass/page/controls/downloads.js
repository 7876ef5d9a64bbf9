// This module offers all records of an answer as files.

import {apiURL, request} from '../base/api.js';
import {fill, html} from '../base/dom.js';
import {errorNotice, muted, notice} from '../base/widgets.js';

const formats = {csv: 'CSV', jsonl: 'JSON lines', mrt: 'MRT'};

/**
 * checkDownload throws if the API refuses a download. It hangs up before it reads any routes.
 * @param {string} path
 * @param {API.Params} params
 * @param {AbortSignal} signal
 */
async function checkDownload(path, params, signal) {
	const hangUp = new AbortController();
	const limit = params.format === 'mrt' ? undefined : 1;
	await request(path, {...params, limit}, AbortSignal.any([signal, hangUp.signal]));
	hangUp.abort();
}

/** @param {Failure} error */
function refusal(error) {
	if (error.parameter !== 'format') {
		return errorNotice(error);
	}
	return notice('warn', 'Narrow the selection with the filters to download it as MRT.', error.message.replace(/^format: an/, 'An'));
}

/**
 * downloadButtons reports in the element messages. The browser itself streams the file to disk.
 * @param {'routes' | 'history' | 'diff'} path
 * @param {API.Params} query
 * @param {Element} messages
 * @param {AbortSignal} signal
 */
export function downloadButtons(path, query, messages, signal) {
	/** @param {string} format */
	async function download(format) {
		// In the page's URL, limit is the size of a page. The API would cut the file there.
		const params = {...query, limit: undefined, cursor: undefined, format};
		fill(messages, notice('info', 'Preparing the download…'));
		try {
			await checkDownload(path, params, signal);
			html('a', {href: apiURL(path, params), download: `${path}.${format}`}).click();
			fill(messages);
		} catch (error) {
			fill(messages, refusal(/** @type {Failure} */ (error)));
		}
	}
	/** @param {[string, string]} choice */
	const button = ([format, label]) => html('button', {id: `download-${format}`, onclick: () => download(format)}, label);
	const offered = Object.entries(formats).filter(([format]) => format !== 'mrt' || path === 'routes');
	return html('div', {class: 'actions', role: 'group', 'aria-label': 'Download'}, muted('Download'), offered.map(button));
}
