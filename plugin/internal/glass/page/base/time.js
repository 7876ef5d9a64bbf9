// This module reads and computes times. A time is text, since a Date would lose the microseconds that records have.

export const microsInSecond = 1e6;
export const secondsInDay = 86_400;

/** @type {Record<string, number>} */
const secondsIn = {s: 1, m: 60, h: 3600, d: secondsInDay, w: 604_800};

/**
 * micros returns the microseconds since 1970.
 * @param {API.Time} time
 */
export function micros(time) {
	const fraction = time.match(/\.\d+/)?.[0] ?? '';
	return Date.parse(time.replace(fraction, '')) * 1000 + Math.round(Number(fraction) * microsInSecond);
}

/**
 * fromMicros leaves out a fraction that is zero.
 * @param {number} count
 * @returns {API.Time}
 */
export function fromMicros(count) {
	const whole = Math.floor(count / microsInSecond);
	const fraction = Math.floor(count - whole * microsInSecond);
	const seconds = new Date(whole * 1000).toISOString().slice(0, 19);
	return fraction > 0 ? `${seconds}.${String(fraction).padStart(6, '0')}Z` : `${seconds}Z`;
}

/**
 * @param {API.Time} from
 * @param {API.Time} until
 */
export function secondsBetween(from, until) {
	return (micros(until) - micros(from)) / microsInSecond;
}

/**
 * shifted returns a whole second, which is easier to read in a URL.
 * @param {API.Time} time
 * @param {number} seconds
 */
export function shifted(time, seconds) {
	return fromMicros(Math.floor(micros(time) / microsInSecond + seconds) * microsInSecond);
}

/**
 * justBefore returns the last moment whose table lacks what was received at a time.
 * @param {API.Time} time
 */
export function justBefore(time) {
	return fromMicros(micros(time) - 1);
}

/**
 * @param {string} text
 * @param {API.Time} now
 */
function parseDuration(text, now) {
	const parts = text.match(/^-?((?:\d+ ?[smhdw] ?)+)(?:ago)?$/i)?.[1].matchAll(/(\d+) ?(\w)/g);
	return parts && shifted(now, -[...parts].reduce((sum, [, count, unit]) => sum + Number(count) * secondsIn[unit.toLowerCase()], 0));
}

const datePattern = /^(\d{4}-\d\d-\d\d)?[ T]?(?:(\d\d?):(\d\d)(:\d\d(?:\.\d+)?)?)? ?(?:Z|UTC|([+-]\d\d):?(\d\d))?$/i;

/**
 * parseDate takes a clock time without a date for the last such time.
 * @param {string} text
 * @param {API.Time} now
 */
function parseDate(text, now) {
	const [, date, hours, minutes = '00', seconds = ':00', zoneHours = '+00', zoneMinutes = '00'] = text.match(datePattern) ?? [];
	if (!date && !hours) {
		return undefined;
	}
	const day = date ?? now.slice(0, 10);
	const count = micros(`${day}T${(hours ?? '').padStart(2, '0')}:${minutes}${seconds}${zoneHours}:${zoneMinutes}`);
	// JavaScript would take the 30th of February for a day in March.
	if (Number.isNaN(count) || !new Date(day).toISOString().startsWith(day)) {
		return undefined;
	}
	return fromMicros(!date && count > micros(now) ? count - secondsInDay * microsInSecond : count);
}

/**
 * parseTime reads a date, a clock time, a duration before now, or Unix seconds. It returns undefined for other text.
 * @param {string} text
 * @param {API.Time} now
 * @returns {API.Time | undefined}
 */
export function parseTime(text, now) {
	const clean = text.trim().replace(/\s+/g, ' ');
	if (/^\d{9,10}$/.test(clean)) {
		return fromMicros(Number(clean) * microsInSecond);
	}
	try {
		return parseDuration(clean, now) ?? parseDate(clean, now);
	} catch {
		return undefined; // A Date cannot be that far away.
	}
}
