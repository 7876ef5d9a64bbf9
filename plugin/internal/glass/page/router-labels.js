// This module gives routers short labels that all differ.

import {printable} from './dom.js';
import {routerName} from './peer-parts.js';

// A label that starts inside a name shows this many characters before the one that sets it apart.
const leadIn = 4;

/**
 * excerpt returns at most limit characters of a name, with an ellipsis for each end that is cut.
 * @param {string[]} name
 * @param {number} start
 * @param {number} limit
 */
function excerpt(name, start, limit) {
	const from = Math.min(start, name.length - limit + 1);
	const rest = from > 1 ? ['…', ...name.slice(from)] : name;
	return (rest.length > limit ? [...rest.slice(0, limit - 1), '…'] : rest).join('');
}

/**
 * @param {string[]} name
 * @param {number} limit
 */
function bothEnds(name, limit) {
	const half = Math.floor(limit / 2);
	return (name.length > limit ? [...name.slice(0, half), '…', ...name.slice(half + 1 - limit)] : name).join('');
}

/**
 * firstDifference returns the position from which a name differs from all the others.
 * @param {string[]} name
 * @param {string[][]} names
 */
function firstDifference(name, names) {
	const positions = names.map(other => [...name, ''].findIndex((character, index) => character !== (other[index] ?? '')));
	return Math.max(...positions);
}

/**
 * routerLabels returns a label of at most limit characters for each of some different routers.
 * @param {API.RouterName[]} routers
 * @param {number} limit
 */
export function routerLabels(routers, limit) {
	const namesakes = Map.groupBy(routers, routerName);
	const names = routers.map(router => {
		const isShared = namesakes.get(routerName(router))?.length !== 1;
		return [...printable([routerName(router), isShared && router.name && router.address].filter(Boolean).join(' '))];
	});
	/** @type {((name: string[]) => string)[]} */
	const styles = [
		name => excerpt(name, 0, limit),
		name => bothEnds(name, limit),
		name => excerpt(name, firstDifference(name, names) - leadIn, limit),
	];
	const style = styles.find(candidate => new Set(names.map(candidate)).size === names.length);
	return names.map(style ?? ((name, index) => `${excerpt(name, 0, limit - ` #${index + 1}`.length)} #${index + 1}`));
}
