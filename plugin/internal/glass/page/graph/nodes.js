// This module joins paths into a graph without cycles, and folds nodes that are alike into one.

import {counted} from '../base/format.js';

// These fit the font that charts.css gives to labels.
export const characterWidth = 7.25;
export const labelPadding = 14;
// A label of this many columns still fits on a phone.
export const maxColumns = 32;

/** @param {string} label */
function widthOf(label) {
	// From the scripts of East Asia on, most characters take two columns.
	const columns = [...label].reduce((sum, character) => sum + (character >= '\u2e80' ? 2 : 1), 0);
	return Math.min(Math.max(columns, 2), maxColumns) * characterWidth + labelPadding;
}

/**
 * @param {Graph.Hop} hop
 * @param {string} id
 * @returns {Graph.Node}
 */
function newNode(hop, id) {
	return {
		id, hop, width: widthOf(hop.label), parents: new Map(), children: new Map(), marks: new Set(),
		routes: 0, isOrigin: false, isWrongOrigin: false, isPinned: false,
	};
}

/**
 * @param {Graph.Node} parent
 * @param {Graph.Node} child
 * @param {Set<Graph.Mark>} marks
 */
function connect(parent, child, marks) {
	const all = new Set([...parent.children.get(child) ?? [], ...marks]);
	parent.children.set(child, all);
	child.parents.set(parent, all);
}

/**
 * below returns a node and all that it leads to.
 * @param {Graph.Node} [node]
 */
function below(node) {
	const found = new Set(node && [node]);
	for (const next of found) {
		next.children.forEach((_, child) => found.add(child));
	}
	return found;
}

/**
 * joinPaths follows each path back from its origin. Where an edge would close a cycle, the AS gets a further node.
 * So every edge leads down, and a path with a loop still ends at its origin.
 * @param {Graph.Path[]} paths
 * @param {Set<string>} pinned has the IDs of hops that must not be folded, beside those of the leading paths.
 */
export function joinPaths(paths, pinned) {
	/** @type {Map<string, Graph.Node[]>} */
	const nodesByHop = new Map();
	/** @type {(hop: Graph.Hop, child?: Graph.Node) => Graph.Node} */
	function nodeAbove(hop, child) {
		const copies = nodesByHop.get(hop.id) ?? [];
		const usable = copies.find(copy => (child && copy.children.has(child)) || !below(child).has(copy));
		if (usable) {
			return usable;
		}
		const node = newNode(hop, `${hop.id}/${copies.length}`);
		nodesByHop.set(hop.id, [...copies, node]);
		return node;
	}
	for (const path of paths) {
		/** @type {Graph.Node | undefined} */
		let child;
		for (const hop of path.hops.toReversed()) {
			const node = nodeAbove(hop, child);
			node.routes += path.routes;
			node.isPinned ||= path.isLeading || pinned.has(hop.id);
			path.marks.forEach(mark => node.marks.add(mark));
			if (child) {
				connect(node, child, path.marks);
			} else {
				node.isOrigin ||= path.marks.has('current');
				node.isWrongOrigin ||= path.hasWrongOrigin;
			}
			child = node;
		}
	}
	return [...nodesByHop.values()].flat();
}

/**
 * @param {{id: string}} a
 * @param {{id: string}} b
 */
export function byID(a, b) {
	return a.id < b.id ? -1 : 1;
}

/** @param {Map<Graph.Node, unknown>} neighbours */
function idsOf(neighbours) {
	return [...neighbours.keys()].map(node => node.id).sort();
}

// Nodes are alike if they lead to the same nodes or, at the ends of paths, if they come from the same nodes.
// Either way, whatever seems to pass through their fold does pass through one of them.

/** @type {Graph.Likeness} */
export function sameChildren({children}) {
	return children.size > 0 && idsOf(children);
}

/** @type {Graph.Likeness} */
export function sameParents({parents, children}) {
	const isAtAnEnd = children.size === 0 || [...parents.keys()].every(parent => parent.hop.kind === 'router');
	return isAtAnEnd && idsOf(parents);
}

/**
 * alikeNodes returns the largest group by the first likeness that finds one, with the nodes that have the fewest routes first.
 * @param {Graph.Node[]} nodes
 * @param {Graph.Likeness[]} likenesses
 */
export function alikeNodes(nodes, likenesses) {
	const foldable = nodes.filter(node => !node.isPinned && node.hop.kind !== 'stretch');
	for (const likeness of likenesses) {
		const groups = Map.groupBy(foldable.filter(likeness), node =>
			JSON.stringify([likeness(node), node.hop.kind, [...node.marks].sort(), node.isOrigin, node.isWrongOrigin]));
		const [largest = []] = [...groups.values()].sort((a, b) => b.length - a.length);
		if (largest.length > 1) {
			return largest.sort((a, b) => a.routes - b.routes || byID(b, a));
		}
	}
	return [];
}

/**
 * fold returns a node that has taken over the edges of two.
 * @param {Graph.Node} a
 * @param {Graph.Node} b
 * @returns {Graph.Node}
 */
export function fold(a, b) {
	const members = (a.hop.members ?? [a.hop]).concat(b.hop.members ?? b.hop);
	const label = a.hop.kind === 'router' ? counted(members.length, 'router') : counted(members.length, 'AS', 'ASes');
	const [{id}] = [a, b].sort(byID);
	const hop = {id, kind: a.hop.kind, label, title: label, members};
	const node = {...a, hop, id, width: widthOf(label), routes: a.routes + b.routes, parents: new Map(), children: new Map()};
	for (const old of [a, b]) {
		for (const [parent, marks] of old.parents) {
			parent.children.delete(old);
			connect(parent, node, marks);
		}
		for (const [child, marks] of old.children) {
			child.parents.delete(old);
			connect(node, child, marks);
		}
	}
	return node;
}
