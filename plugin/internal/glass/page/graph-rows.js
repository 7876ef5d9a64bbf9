// This module decides which paths fit in a box, and in which row each of their nodes stands.

import {alikeNodes, byID, fold, joinPaths} from './graph-nodes.js';
import {originOf} from './graph-paths.js';

export const minGap = 6;
// A lane keeps room for edges in a row that they only pass.
export const laneWidth = 2;
// With more rows, a screen does not show both the routers and the origins.
const maxRows = 11;
// Up to this many routers, and this many origins, are never folded.
const few = 5;
// Each try builds the graph anew, so these bound the time that a long list of routes takes.
const maxPaths = 200;
const maxMisses = 40;

/**
 * laneID is the same for edges that may share a lane, as they end at one node and look the same.
 * @param {Graph.Node} child
 * @param {Set<Graph.Mark>} marks
 */
export function laneID(child, marks) {
	return `${child.id} ${[...marks].sort()}`;
}

/**
 * @param {Graph.Node[]} row
 * @param {Graph.Node[]} waiting has the nodes that are in no row above.
 * @param {Set<Graph.Node>} above
 */
function rowWidth(row, waiting, above) {
	const lanes = waiting.filter(node => !row.includes(node)).flatMap(node =>
		[...node.parents].filter(([parent]) => above.has(parent)).map(([, marks]) => laneID(node, marks)));
	return row.reduce((sum, node) => sum + node.width + minGap, 0) + new Set(lanes).size * (laneWidth + minGap);
}

/** @param {Graph.Node} node */
function belongsAtTheBottom(node) {
	return node.isPinned && node.children.size === 0 && node.parents.size > 0;
}

/**
 * intoRows puts each node below its parents. In a row that is too wide it folds nodes, and then moves some further down.
 * @param {Graph.Node[]} nodes
 * @param {number} width
 */
function intoRows(nodes, width) {
	/** @type {Graph.Node[][]} */
	const rows = [];
	/** @type {Set<Graph.Node>} */
	const above = new Set();
	let waiting = nodes.toSorted(byID);
	let overflows = false;
	while (waiting.length > 0) {
		const ready = waiting.filter(node => [...node.parents.keys()].every(parent => above.has(parent)));
		let row = ready.every(belongsAtTheBottom) ? ready : ready.filter(node => !belongsAtTheBottom(node));
		const isTooWide = () => rowWidth(row, waiting, above) > width;
		for (let alike = alikeNodes(row); alike.length > 1 && isTooWide(); alike = alike.length > 1 ? alike : alikeNodes(row)) {
			const [a, b, ...rest] = alike;
			const folded = fold(a, b);
			/** @param {Graph.Node[]} list */
			const withFold = list => list.filter(node => node !== b).map(node => node === a ? folded : node);
			row = withFold(row);
			waiting = withFold(waiting);
			alike = [folded, ...rest];
		}
		// The ends of paths move down first, as they take no others along.
		row.sort((a, b) => b.children.size - a.children.size);
		while (row.length > 1 && isTooWide()) {
			row.pop();
		}
		overflows ||= isTooWide();
		rows.push(row);
		row.forEach(node => above.add(node));
		waiting = waiting.filter(node => !above.has(node));
	}
	return {rows, overflows};
}

/** @param {Graph.Hop[]} hops */
function idsIfFew(hops) {
	const ids = new Set(hops.map(hop => hop.id));
	return ids.size <= few ? [...ids] : [];
}

/**
 * fitPaths takes paths in their order, and leaves out those for which no room is left.
 * @param {Graph.Path[]} paths
 * @param {number} width
 */
export function fitPaths(paths, width) {
	const pinned = new Set([...idsIfFew(paths.map(path => path.hops[0])), ...idsIfFew(paths.map(originOf))]);
	/** @param {Graph.Path[]} drawn */
	const arrange = drawn => ({drawn, ...intoRows(joinPaths(drawn, pinned), width)});
	let fitted = arrange(paths.filter(path => path.isLeading));
	const rowLimit = Math.max(maxRows, fitted.rows.length);
	/** @param {typeof fitted} attempt */
	const fits = attempt => !attempt.overflows && attempt.rows.length <= rowLimit;

	const whole = paths.length <= maxPaths && arrange(paths);
	if (whole && fits(whole)) {
		return whole;
	}
	let misses = 0;
	for (const path of paths.filter(other => !other.isLeading)) {
		const attempt = arrange([...fitted.drawn, path]);
		if (fits(attempt)) {
			fitted = attempt;
		} else {
			misses++;
		}
		if (misses === maxMisses || fitted.drawn.length === maxPaths) {
			break;
		}
	}
	return fitted;
}
