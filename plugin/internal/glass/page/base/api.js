// This module talks to the API. Its URLs are relative, so a proxy may serve the page under any path.

// An ApiError has the HTTP status of the answer, or 0 if there was no answer.
export class ApiError extends Error {
	/**
	 * @param {string} message
	 * @param {number} status
	 * @param {string} [parameter]
	 */
	constructor(message, status, parameter) {
		super(message);
		this.status = status;
		this.parameter = parameter;
	}
}

/**
 * queryString leaves out the parameters that have no value.
 * @param {API.Params} params
 */
export function queryString(params) {
	const given = Object.entries(params).filter(([, value]) => value !== undefined && value !== '');
	const query = new URLSearchParams(given.map(([key, value]) => [key, String(value)])).toString();
	// Addresses and prefixes are easier to read without these escapes.
	const readable = query.replaceAll('%3A', ':').replaceAll('%2F', '/');
	return readable && `?${readable}`;
}

/**
 * @param {string} path
 * @param {API.Params} params
 */
export function apiURL(path, params = {}) {
	return `api/v1/${path}${queryString(params)}`;
}

/**
 * request returns a successful response, whose body is yet to be read.
 * @param {string} path
 * @param {API.Params} params
 * @param {AbortSignal} signal
 */
export async function request(path, params, signal) {
	// A browser refuses to fetch a URL that inherits a password from the page's own.
	const url = new URL(apiURL(path, params), location.origin + location.pathname);
	let response;
	try {
		response = await fetch(url, {signal});
	} catch {
		throw new ApiError('The collector cannot be reached.', 0);
	}
	if (response.ok) {
		return response;
	}
	/** @type {API.Refusal} */
	const answer = await response.json().catch(() => ({}));
	throw new ApiError(answer.error ?? `The server answered with status ${response.status}.`, response.status, answer.parameter);
}

/**
 * parseJSON keeps as text a 64-bit number that JavaScript would round.
 * @template Answer
 * @param {string} text
 * @returns {Answer}
 */
function parseJSON(text) {
	if (!/":\d{16}/.test(text)) {
		return JSON.parse(text);
	}
	/** @type {(key: string, value: unknown, context?: {source?: string}) => unknown} */
	const keepDigits = (_, value, context) =>
		typeof value === 'number' && value > Number.MAX_SAFE_INTEGER ? context?.source ?? value : value;
	return JSON.parse(text, keepDigits);
}

/**
 * withRouter gives a router to a record that names none, as those of MRT and of a stream with no Initiation do.
 * @template {{router?: API.RouterName}} Item
 * @param {Item} record
 * @returns {Item}
 */
export function withRouter(record) {
	return {router: {}, ...record};
}

/**
 * @template {keyof API.Answers} Path
 * @param {Path} path
 * @param {API.Params} params
 * @param {AbortSignal} signal
 * @returns {Promise<API.Answers[Path]>}
 */
export async function get(path, params, signal) {
	const response = await request(path, params, signal);
	return parseJSON(await response.text());
}

/**
 * @param {API.Params} params
 * @param {AbortSignal} signal
 */
export async function getRoutes(params, signal) {
	const page = await get('routes', params, signal);
	return {...page, routes: page.routes.map(withRouter)};
}

/**
 * getDiff returns a page of differences in the form of a page of routes.
 * @param {API.Params} params
 * @param {AbortSignal} signal
 */
export async function getDiff(params, signal) {
	const page = await get('diff', params, signal);
	return {...page, routes: page.records.map(withRouter)};
}

/**
 * getPeers returns the peers of every page, without their details.
 * @param {API.Params} params
 * @param {AbortSignal} signal
 */
export async function getPeers(params, signal) {
	/** @type {API.Peer[]} */
	let peers = [];
	/** @type {string | undefined} */
	let cursor;
	do {
		const page = await get('peers', {...params, details: false, cursor}, signal);
		peers = peers.concat(page.peers);
		cursor = page.next;
	} while (cursor);
	return peers;
}
