// This module lays out a directed graph in rows, from the top down.

/**
 * orderTopDown returns the nodes so that every edge leads to a later one, unless it closes a loop.
 * @param {Point[]} nodes
 * @param {Edge[]} edges
 */
function orderTopDown(nodes, edges) {
	/** @type {Set<Point>} */
	const seen = new Set();
	/** @type {Point[]} */
	const order = [];
	/** @param {Point} node */
	function visit(node) {
		if (seen.has(node)) {
			return;
		}
		seen.add(node);
		edges.filter(edge => edge.from === node).forEach(edge => visit(edge.to));
		order.unshift(node);
	}
	nodes.forEach(visit);
	return order;
}

/**
 * @param {Point[]} nodes
 * @param {Edge[]} edges
 */
function assignRows(nodes, edges) {
	/** @type {Point[]} */
	const placed = [];
	for (const node of orderTopDown(nodes, edges)) {
		const above = edges.filter(edge => edge.to === node && placed.includes(edge.from));
		node.row = Math.max(0, ...above.map(edge => edge.from.row + 1));
		placed.push(node);
	}
}

// A waypoint keeps room for an edge in a row that it only passes.
const waypointWidth = 6;
const columnGap = 12;

/** @param {Point[]} row */
function rowWidth(row) {
	return row.reduce((sum, point) => sum + point.width + columnGap, 0);
}

/**
 * @param {number} width
 * @returns {Point}
 */
export function newPoint(width) {
	return {width, x: 0, y: 0, row: 0, parents: []};
}

/**
 * layOut gives x and y to each node, and to each edge the points that it passes.
 * It returns the size of the whole.
 * @param {Point[]} nodes
 * @param {Edge[]} edges
 * @param {number} rowHeight
 */
export function layOut(nodes, edges, rowHeight) {
	assignRows(nodes, edges);
	/** @type {Point[][]} */
	const rows = Array.from({length: Math.max(...nodes.map(node => node.row)) + 1}, () => []);
	for (const node of nodes) {
		rows[node.row].push(node);
	}
	for (const edge of edges) {
		edge.points = [edge.from];
		for (let row = edge.from.row + 1; row < edge.to.row; row++) {
			const waypoint = {...newPoint(waypointWidth), parents: edge.points.slice(-1)};
			rows[row].push(waypoint);
			edge.points.push(waypoint);
		}
		if (edge.to.row > edge.from.row) {
			edge.to.parents.push(edge.points[edge.points.length - 1]);
		}
		edge.points.push(edge.to);
	}

	const width = Math.max(...rows.map(rowWidth));
	/**
	 * Few edges cross if each point lies near the mean of its parents.
	 * @param {Point} point
	 */
	const meanOfParents = point => point.parents.reduce((sum, parent) => sum + parent.x, 0) / (point.parents.length || 1);
	rows.forEach((row, index) => {
		row.sort((a, b) => meanOfParents(a) - meanOfParents(b));
		let left = (width - rowWidth(row) + columnGap) / 2;
		for (const point of row) {
			point.x = left + point.width / 2;
			point.y = (index + 0.5) * rowHeight;
			left += point.width + columnGap;
		}
	});
	return {width, height: rows.length * rowHeight};
}
