// This module gives a place to each node in the rows of a graph, and a course to each edge.

import {byID} from './nodes.js';
import {laneID, laneWidth, minGap} from './rows.js';

const maxGap = 36;
// This much room is above the middle of the first row, and below that of the last.
const margin = 21;
const minRowHeight = 34;
const maxRowHeight = 68;
// Rows move closer together to keep the picture this low.
const preferredHeight = 480;
// Each sweep goes down the rows and up again. More hardly change the picture.
const sweeps = 4;

/**
 * @param {string} id
 * @param {number} width
 * @param {number} row
 * @returns {Graph.Point}
 */
function newPoint(id, width, row) {
	return {id, width, row, x: 0, y: 0, above: [], below: []};
}

/**
 * courses returns the edges, each with a point in every row from its start to its end.
 * @param {Map<Graph.Node, Graph.Point>} places
 */
function courses(places) {
	/** @type {Map<string, Graph.Point>} */
	const lanes = new Map();
	return [...places].flatMap(([from, start]) => [...from.children].map(([to, marks]) => {
		const end = /** @type {Graph.Point} */ (places.get(to));
		const points = [start];
		for (let row = start.row + 1; row < end.row; row++) {
			const id = `${laneID(from, to)} ${row}`;
			const lane = lanes.get(id) ?? newPoint(id, laneWidth, row);
			lanes.set(id, lane);
			points.push(lane);
		}
		return {marks, points: [...points, end]};
	}));
}

/** @param {number[]} values */
function mean(values) {
	return values.reduce((sum, value) => sum + value, 0) / values.length;
}

/**
 * placeRow puts each point as near to where it wants to be as the others and the box allow.
 * Points that would overlap form a block, which stands at the mean of their wishes.
 * @param {Graph.Point[]} row
 * @param {number} width
 * @param {(point: Graph.Point) => number} wish
 */
function placeRow(row, width, wish) {
	const wishes = row.map(point => ({point, x: wish(point), offset: 0})).sort((a, b) => a.x - b.x);
	const room = width - row.reduce((sum, point) => sum + point.width, 0);
	const gap = Math.min(room / row.length, Math.max(minGap, Math.min(maxGap, room / (row.length + 2))));
	/** @type {(typeof wishes)[]} */
	const blocks = [];
	/** @param {typeof wishes} block */
	const shiftOf = block => mean(block.map(({x, offset}) => x - offset));
	let used = 0;
	for (const entry of wishes) {
		entry.offset = used + (entry.point.width + gap) / 2;
		used += entry.point.width + gap;
		let block = [entry];
		while (blocks.length > 0 && shiftOf(blocks[blocks.length - 1]) > shiftOf(block)) {
			block = [...blocks.pop() ?? [], ...block];
		}
		blocks.push(block);
	}
	for (const block of blocks) {
		const shift = Math.max(0, Math.min(shiftOf(block), width - used));
		block.forEach(({point, offset}) => point.x = shift + offset);
	}
	row.sort((a, b) => a.x - b.x);
}

/**
 * layOut starts from the order of the IDs, so that similar graphs get similar pictures.
 * Few edges cross once each point lies near the mean of its neighbours.
 * @param {Graph.Node[][]} nodeRows
 * @param {number} width
 */
export function layOut(nodeRows, width) {
	const places = new Map(nodeRows.flatMap((nodes, row) => nodes.map(node => [node, newPoint(node.id, node.width, row)])));
	const edges = courses(places);
	for (const {points} of edges) {
		points.slice(1).forEach((point, index) => {
			point.above.push(points[index]);
			points[index].below.push(point);
		});
	}
	const points = [...new Set([...places.values(), ...edges.flatMap(edge => edge.points)])].sort(byID);
	const rows = nodeRows.map((_, row) => points.filter(point => point.row === row));

	/** @type {(side: 'above' | 'below') => (point: Graph.Point) => number} */
	const near = side => point => point[side].length > 0 ? mean(point[side].map(other => other.x)) : point.x;
	rows.forEach(row => placeRow(row, width, () => width / 2));
	for (let sweep = 0; sweep < sweeps; sweep++) {
		rows.toReversed().forEach(row => placeRow(row, width, near('below')));
		rows.forEach(row => placeRow(row, width, near('above')));
	}

	const left = Math.min(...points.map(point => point.x - point.width / 2));
	const right = Math.max(...points.map(point => point.x + point.width / 2));
	const rowHeight = Math.max(minRowHeight, Math.min(maxRowHeight, preferredHeight / rows.length));
	for (const point of points) {
		point.x = Math.round(point.x + (width - left - right) / 2);
		point.y = Math.round(margin + point.row * rowHeight);
	}
	return {places, edges, height: Math.round(2 * margin + (rows.length - 1) * rowHeight)};
}
