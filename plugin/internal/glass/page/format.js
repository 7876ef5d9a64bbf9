// This module puts numbers, times and the API's names into words.

export const viewNames = {
	adj_rib_in_pre: 'in pre',
	adj_rib_in_post: 'in post',
	loc_rib: 'Loc-RIB',
	adj_rib_out_pre: 'out pre',
	adj_rib_out_post: 'out post',
};

export const viewDescriptions = {
	adj_rib_in_pre: 'Received, before policy',
	adj_rib_in_post: 'Received, after policy',
	loc_rib: 'Selected (Loc-RIB)',
	adj_rib_out_pre: 'Sent, before policy',
	adj_rib_out_post: 'Sent, after policy',
};

const numberFormat = new Intl.NumberFormat('en');

/** @param {API.Counter} value */
export function number(value) {
	return numberFormat.format(value);
}

/**
 * @param {number} count
 * @param {string} noun
 * @param {string} plural
 */
export function counted(count, noun, plural = `${noun}s`) {
	return `${number(count)} ${count === 1 ? noun : plural}`;
}

/** @param {string} name */
export function words(name) {
	return name.replaceAll('_', ' ');
}

/** @param {number} seconds */
export function duration(seconds) {
	const whole = Math.max(Math.floor(seconds), 0);
	const minutes = Math.floor(whole / 60);
	const hours = Math.floor(minutes / 60);
	if (hours >= 24) {
		return `${Math.floor(hours / 24)}d ${hours % 24}h`;
	}
	if (hours > 0) {
		return `${hours}h ${minutes % 60}m`;
	}
	return minutes > 0 ? `${minutes}m ${whole % 60}s` : `${whole}s`;
}

/** @param {API.Time | number} time */
export function timeOfDay(time) {
	return new Date(time).toISOString().slice(11, 19);
}

/** @param {API.Time | number} time */
export function dateAndTime(time) {
	return `${new Date(time).toISOString().slice(0, 10)} ${timeOfDay(time)} UTC`;
}

/**
 * plain puts any value of a record on one line.
 * @param {unknown} value
 * @returns {string}
 */
export function plain(value) {
	if (Array.isArray(value)) {
		return value.map(plain).join(typeof value[0] === 'object' ? '; ' : ' ');
	}
	if (typeof value === 'object' && value !== null) {
		return Object.entries(value).map(([key, inner]) => `${words(key)} ${plain(inner)}`).join(', ');
	}
	if (typeof value === 'boolean') {
		return value ? 'yes' : 'no';
	}
	return String(value);
}
