// This module gives routers short labels that all differ.

import {printable} from '../base/dom.js';
import {routerName} from '../parts/peer-parts.js';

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
 * wordStart returns where the word starts that has a position in it, if a label can reach from there to that position.
 * @param {string[]} name
 * @param {number} position
 * @param {number} limit
 */
function wordStart(name, position, limit) {
	const afterSeparator = name.slice(0, position).findLastIndex(character => /[-_.: ]/.test(character)) + 1;
	return position - afterSeparator < limit - 2 ? afterSeparator : position - Math.floor(limit / 2);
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
		name => excerpt(name, wordStart(name, firstDifference(name, names), limit), limit),
		name => excerpt(name, name.length, limit),
	];
	const style = styles.find(candidate => new Set(names.map(candidate)).size === names.length);
	return names.map(style ?? ((name, index) => `${excerpt(name, 0, limit - ` #${index + 1}`.length)} #${index + 1}`));
}
