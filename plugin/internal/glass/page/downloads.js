// This module offers the routes of a query as files.

import {apiURL, request} from './api.js';
import {fill, html} from './dom.js';
import {errorNotice, muted, notice} from './widgets.js';

const formats = {csv: 'CSV', jsonl: 'JSON lines', mrt: 'MRT'};

/**
 * checkDownload throws if the API refuses a download. It hangs up before it reads any routes.
 * @param {API.Params} params
 * @param {AbortSignal} signal
 */
async function checkDownload(params, signal) {
	const hangUp = new AbortController();
	const limit = params.format === 'mrt' ? undefined : 1;
	await request('routes', {...params, limit}, AbortSignal.any([signal, hangUp.signal]));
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
 * @param {API.Params} params
 * @param {Element} messages
 * @param {AbortSignal} signal
 */
export function downloadButtons(params, messages, signal) {
	/** @param {string} format */
	async function download(format) {
		fill(messages, notice('info', 'Preparing the download…'));
		try {
			await checkDownload({...params, format}, signal);
			html('a', {href: apiURL('routes', {...params, format}), download: `routes.${format}`}).click();
			fill(messages);
		} catch (error) {
			fill(messages, refusal(/** @type {Failure} */ (error)));
		}
	}
	/** @param {[string, string]} choice */
	const button = ([format, label]) => html('button', {id: `download-${format}`, onclick: () => download(format)}, label);
	return html('div', {class: 'actions', role: 'group', 'aria-label': 'Download'}, muted('Download'), Object.entries(formats).map(button));
}
