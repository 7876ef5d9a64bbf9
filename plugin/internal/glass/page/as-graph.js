// This module draws the AS paths of routes, from the routers at the top to the origins below.

import {html, svg} from './dom.js';
import {counted, number} from './format.js';
import {layOut, newPoint} from './graph-layout.js';
import {href, routerFilter} from './links.js';
import {routerName} from './peer-parts.js';
import {collapsePrepends, segmentsOf} from './route-parts.js';
import {empty} from './widgets.js';

// A graph with more nodes than this is too tangled to read.
const maxNodes = 32;
const maxLabelLength = 14;
const characterWidth = 7.3;
const nodeHeight = 26;
const rowHeight = 64;

/**
 * @typedef {ReturnType<typeof newNode>} PathNode
 * @typedef {Edge & {isBest?: boolean}} PathEdge
 */

/**
 * @param {string | number} id
 * @param {'router' | 'as'} kind
 * @param {string} title
 * @param {string} target
 */
function newNode(id, kind, title, target) {
	const characters = [...title];
	const label = characters.length > maxLabelLength ? `${characters.slice(0, maxLabelLength - 1).join('')}…` : title;
	const width = [...label].length * characterWidth + 18;
	return {...newPoint(width), id, kind, title, target, label, isOrigin: false, isInvalid: false};
}

/** @param {API.Segment} segment */
function segmentNodes({type, asns = []}) {
	if (type.endsWith('set')) {
		const members = `{${asns.join(' ')}}`;
		return [newNode(members, 'as', members, href('routes', {as_path_contains: asns.join(',')}))];
	}
	return asns.map(asn => newNode(asn, 'as', `AS${asn}`, href('routes', {q: `AS${asn}`})));
}

/** @param {API.Route} route */
function nodesOf(route) {
	const {router} = route;
	const start = newNode(`${router.address} ${router.name}`, 'router', routerName(router), href('routes', routerFilter(router)));
	/** @param {API.Segment} segment */
	const withoutPrepends = segment => ({...segment, asns: collapsePrepends(segment.asns ?? []).map(run => run.asn)});
	return [start, ...segmentsOf(route).map(withoutPrepends).flatMap(segmentNodes)];
}

/** @param {API.Route[]} routes */
function buildGraph(routes) {
	/** @type {Map<PathNode['id'], PathNode>} */
	const nodes = new Map();
	/** @type {Map<string, PathEdge>} */
	const edges = new Map();
	let drawn = 0;
	for (const route of routes) {
		const path = nodesOf(route);
		const unseen = path.filter(node => !nodes.has(node.id));
		if (nodes.size + unseen.length > maxNodes) {
			continue;
		}
		drawn++;
		unseen.forEach(node => nodes.set(node.id, node));
		const hops = path.map(node => nodes.get(node.id) ?? node);
		const lastHop = hops[hops.length - 1];
		lastHop.isOrigin ||= route.origin_asn !== undefined;
		lastHop.isInvalid ||= route.origin_asn !== undefined && route.rpki_reason === 'asn';
		hops.slice(1).forEach((to, index) => {
			const from = hops[index];
			const key = JSON.stringify([from.id, to.id]);
			const edge = edges.get(key) ?? {from, to, points: []};
			edge.isBest ||= route.rib === 'loc_rib' || route.path_status?.includes('best');
			edges.set(key, edge);
		});
	}
	return {nodes: [...nodes.values()], edges: [...edges.values()].filter(edge => edge.from !== edge.to), drawn};
}

/** @param {PathEdge} edge */
function drawEdge({points, isBest}) {
	const curves = points.slice(1).map((to, index) => {
		const from = points[index];
		const offset = Math.sign(to.y - from.y) * nodeHeight / 2;
		const middle = (from.y + to.y) / 2;
		return `L${from.x},${from.y + offset} C${from.x},${middle} ${to.x},${middle} ${to.x},${to.y - offset}`;
	});
	return svg('path', {class: isBest ? 'edge best' : 'edge', d: `M${points[0].x},${points[0].y} ${curves.join(' ')}`});
}

/** @param {PathNode} node */
function drawNode(node) {
	const classes = ['node', node.kind, node.isOrigin && 'origin', node.isInvalid && 'invalid'];
	const box = {x: node.x - node.width / 2, y: node.y - nodeHeight / 2, width: node.width, height: nodeHeight};
	return svg('a', {href: node.target, class: classes.filter(Boolean).join(' ')},
		svg('title', {}, node.title),
		svg('rect', {...box, rx: node.kind === 'router' ? 4 : 13}),
		svg('text', {x: node.x, y: node.y}, node.label));
}

/** @param {API.Route[]} routes */
export function asGraph(routes) {
	const {nodes, edges, drawn} = buildGraph(routes);
	if (edges.length === 0) {
		return empty(drawn === routes.length ? 'These routes have empty AS paths.' : 'These AS paths are too long to draw.');
	}
	const {width, height} = layOut(nodes, edges, rowHeight);
	const picture = svg('svg', {width, height, viewBox: `0 0 ${width} ${height}`, role: 'group', 'aria-label': 'Graph of the AS paths'},
		edges.map(drawEdge), nodes.map(drawNode));
	// A wide graph shrinks while its text stays legible, and then scrolls.
	picture.style.minWidth = `${width * 0.75}px`;
	const legend = html('div', {class: 'legend'},
		edges.some(edge => edge.isBest) && html('span', {class: 'key best'}, 'best or in Loc-RIB'),
		html('span', {class: 'key origin'}, 'origin'),
		nodes.some(node => node.isInvalid) && html('span', {class: 'key invalid'}, 'wrong origin, by the RPKI'),
		drawn < routes.length && html('span', {}, `Only ${number(drawn)} of ${counted(routes.length, 'path')} fit.`));
	return [html('div', {class: 'graph'}, picture), legend];
}
