// This module decides which paths fit in a box, and in which row each of their nodes stands.

import {alikeNodes, byID, fold, joinPaths, sameChildren, sameParents} from './nodes.js';
import {few, routerOf} from './paths.js';

export const minGap = 6;
// A lane keeps room for edges in a row that they only pass.
export const laneWidth = 2;
// With more rows, a screen does not show both the routers and the origins.
const maxRows = 11;
// More lanes in a row than one for each so many pixels cannot be followed by eye.
const pixelsPerLane = 40;
// More nodes than one for each so many pixels of width are a crowd.
const pixelsPerNode = 12;
// Each try builds the graph anew, so paths are tried in batches, until so many have been arranged in all.
const firstBatch = 64;
const maxEffort = 6000;

/**
 * laneID is the same for edges that may share a lane. They look the same, and have either their start or their end in common.
 * @param {Graph.Node} parent
 * @param {Graph.Node} child
 */
export function laneID(parent, child) {
	const commonEnd = child.parents.size === 1 ? `from ${parent.id}` : `to ${child.id}`;
	return `${commonEnd} ${[...parent.children.get(child) ?? []].sort()}`;
}

/**
 * @param {Graph.Node[]} lower has the nodes below a row.
 * @param {Set<Graph.Node>} upper has the nodes above it.
 */
function countLanes(lower, upper) {
	const lanes = lower.flatMap(node => [...node.parents.keys()].filter(parent => upper.has(parent)).map(parent => laneID(parent, node)));
	return new Set(lanes).size;
}

/**
 * @param {Graph.Node[]} row
 * @param {number} lanes
 */
function rowWidth(row, lanes) {
	return row.reduce((sum, node) => sum + node.width + minGap, lanes * (laneWidth + minGap));
}

/** @param {Graph.Node} node */
function belongsAtTheBottom(node) {
	return node.isPinned && node.children.size === 0 && node.parents.size > 0;
}

/**
 * byClaimToRow puts first the nodes that should stay in a row that is too wide.
 * The ends of paths come last, as they take no others along when they move down.
 * @param {Graph.Node} a
 * @param {Graph.Node} b
 */
function byClaimToRow(a, b) {
	/** @param {Graph.Node} node */
	const rank = node => [node.hop.kind === 'router', node.isPinned, node.children.size > 0, true].indexOf(true);
	return rank(a) - rank(b) || b.routes - a.routes;
}

/**
 * intoRows puts each node below its parents. In a row that is too wide it folds nodes, and then moves some further down.
 * @param {Graph.Node[]} nodes
 * @param {number} width
 * @param {Graph.Likeness[]} likenesses
 */
function intoRows(nodes, width, likenesses) {
	/** @type {Graph.Node[][]} */
	const rows = [];
	/** @type {Set<Graph.Node>} */
	const upper = new Set();
	let waiting = nodes.toSorted(byID);
	let moved = 0;
	let isTangled = false;
	while (waiting.length > 0) {
		const ready = waiting.filter(node => [...node.parents.keys()].every(parent => upper.has(parent)));
		const row = ready.every(belongsAtTheBottom) ? ready : ready.filter(node => !belongsAtTheBottom(node));
		const lower = waiting.filter(node => !row.includes(node));
		const isTooWide = () => rowWidth(row, 0) > width || rowWidth(row, countLanes(lower, upper)) > width;

		let alike = alikeNodes(row, likenesses);
		while (alike.length > 1 && isTooWide()) {
			const [a, b, ...rest] = alike;
			const folded = fold(a, b);
			row.splice(row.indexOf(a), 1, folded);
			row.splice(row.indexOf(b), 1);
			alike = rest.length > 0 ? [folded, ...rest] : alikeNodes(row, likenesses);
		}
		row.sort(byClaimToRow);
		while (row.length > 1 && isTooWide()) {
			lower.push(...row.splice(-1));
			moved++;
		}

		isTangled ||= isTooWide() || countLanes(lower, upper) > width / pixelsPerLane;
		rows.push(row);
		row.forEach(node => upper.add(node));
		waiting = lower.sort(byID);
	}
	return {rows, moved, isTangled: isTangled || upper.size > width / pixelsPerNode};
}

/**
 * arrange prefers to fold nodes that lead to the same AS, which hides least, unless more nodes then have to move down.
 * @param {Graph.Path[]} drawn
 * @param {Set<string>} pinned
 * @param {number} width
 */
function arrange(drawn, pinned, width) {
	const preferred = intoRows(joinPaths(drawn, pinned), width, [sameChildren, sameParents]);
	const other = preferred.moved > 0 ? intoRows(joinPaths(drawn, pinned), width, [sameParents, sameChildren]) : preferred;
	return {drawn, ...other.moved < preferred.moved ? other : preferred};
}

/**
 * fitPaths takes paths in their order, and leaves out those for which no room is left.
 * @param {Graph.Path[]} paths
 * @param {number} width
 */
export function fitPaths(paths, width) {
	const routers = new Set(paths.map(path => routerOf(path).id));
	const pinned = routers.size <= few ? routers : new Set();
	let fitted = arrange(paths.filter(path => path.isLeading), pinned, width);
	const rowLimit = Math.max(maxRows, fitted.rows.length);
	let untried = paths.filter(path => !path.isLeading);
	let batchSize = firstBatch;
	let effort = 0;
	while (untried.length > 0 && effort < maxEffort) {
		const batch = untried.slice(0, batchSize);
		const attempt = arrange([...fitted.drawn, ...batch], pinned, width);
		effort += attempt.drawn.length;
		if (!attempt.isTangled && attempt.rows.length <= rowLimit) {
			fitted = attempt;
			untried = untried.slice(batch.length);
			batchSize *= 2;
		} else if (batch.length > 1) {
			batchSize = Math.floor(batch.length / 2);
		} else {
			untried = untried.slice(1);
		}
	}
	return fitted;
}
