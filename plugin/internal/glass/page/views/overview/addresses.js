// This module reads IP addresses and networks, in any of their spellings.

/** @typedef {{value: bigint, size: number, length: number}} Network */

/** @param {string} text */
function parseIPv4(text) {
	const octets = text.split('.');
	const isValid = octets.length === 4 && octets.every(octet => /^\d{1,3}$/.test(octet) && Number(octet) < 256);
	return isValid ? octets.reduce((value, octet) => value << 8n | BigInt(octet), 0n) : undefined;
}

/** @param {string} text */
function parseIPv6(text) {
	const url = `http://[${text}]`;
	if (!/^[\da-f:.]+$/i.test(text) || !URL.canParse(url)) {
		return undefined;
	}
	// A URL checks the address, and writes it in hex alone.
	const [head, tail = []] = new URL(url).hostname.slice(1, -1).split('::').map(half => half.split(':').filter(Boolean));
	const groups = [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail];
	return groups.reduce((value, group) => value << 16n | BigInt(`0x${group}`), 0n);
}

/**
 * parseNetwork takes an address for the network that has only that. It returns undefined for other text.
 * @param {string} text
 * @returns {Network | undefined}
 */
export function parseNetwork(text) {
	const [, address = '', length] = text.match(/^\[?([^/%\]]+)(?:%[^/\]]+)?\]?(?:\/(\d{1,3}))?$/) ?? [];
	const size = address.includes(':') ? 128 : 32;
	const value = size === 128 ? parseIPv6(address) : parseIPv4(address);
	const network = {size, length: Number(length ?? size)};
	return value !== undefined && network.length <= size ? {value, ...network} : undefined;
}

/**
 * @param {Network} network
 * @param {string} [address]
 */
export function contains({value, size, length}, address = '') {
	const other = parseNetwork(address);
	return other?.size === size && (other.value ^ value) >> BigInt(size - length) === 0n;
}
