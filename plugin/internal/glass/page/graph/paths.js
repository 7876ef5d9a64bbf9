// This module turns routes into the paths of a graph, in the order in which they deserve its room.

import {counted} from '../base/format.js';
import {href, routerFilter, routerKey} from '../base/links.js';
import {fullRouterName} from '../parts/peer-parts.js';
import {collapsePrepends, segmentBrackets, segmentsOf} from '../parts/route-parts.js';
import {byID} from './nodes.js';
import {routerLabels} from './router-labels.js';

// Up to this many routers, and this many origins, are never folded.
export const few = 4;
// A long path keeps this many hops at each end, and has one for all those between.
const hopsAtEachEnd = 4;
const maxSetLabelLength = 15;

/**
 * routerHops returns the hop of each router, under its ID.
 * @param {API.Route[]} routes
 * @param {(routers: number) => number} labelLimit
 * @returns {Map<string, Graph.Hop>}
 */
function routerHops(routes, labelLimit) {
	const byKey = new Map(routes.map(({router}) => [routerKey(router), router]));
	const routers = [...byKey].sort(([a], [b]) => a < b ? -1 : 1).map(([, router]) => router);
	const labels = routerLabels(routers, labelLimit(routers.length));
	return new Map(routers.map((router, index) => [routerKey(router), {
		id: routerKey(router),
		kind: 'router',
		label: labels[index],
		title: fullRouterName(router),
		target: href('routes', routerFilter(router)),
	}]));
}

/**
 * @param {API.Segment} segment
 * @returns {Graph.Hop[]}
 */
function segmentHops({type, asns = []}) {
	const [open = '', close = ''] = segmentBrackets[type] ?? '';
	if (type.endsWith('set')) {
		const id = `${open}${asns.toSorted((a, b) => a - b).join(' ')}${close}`;
		const label = id.length > maxSetLabelLength ? `${open}${counted(asns.length, 'AS', 'ASes')}${close}` : id;
		return [{id, kind: 'as', label, title: `AS set ${id}`, target: href('routes', {as_path_contains: asns.join(',')})}];
	}
	return collapsePrepends(asns).map(({asn}) => {
		const id = `${open}${asn}${close}`;
		const title = type === 'confed_sequence' ? `AS${asn} in the confederation` : `AS${asn}`;
		return {id, kind: 'as', label: id, title, target: href('routes', {q: `AS${asn}`})};
	});
}

/**
 * @param {API.Route} route
 * @returns {Graph.Hop[]}
 */
function asHops(route) {
	// Prepends can go on from one segment into the next.
	const hops = segmentsOf(route).flatMap(segmentHops).filter((hop, index, all) => hop.id !== all[index - 1]?.id);
	const middle = hops.slice(hopsAtEachEnd, -hopsAtEachEnd);
	if (middle.length < 2) {
		return hops;
	}
	const id = middle.map(hop => hop.id).join(' ');
	const label = counted(middle.length, 'hop');
	return hops.toSpliced(hopsAtEachEnd, middle.length, {id, kind: 'stretch', label, title: label, members: middle});
}

/**
 * @param {API.Route} route
 * @returns {Graph.Mark[]}
 */
function marksOf(route) {
	/** @type {(Graph.Mark | false | undefined)[]} */
	const marks = [
		'current',
		(route.rib === 'loc_rib' || route.path_status?.includes('best')) && 'best',
		route.rpki_status === 'invalid' && 'rpki',
		route.aspa_status === 'invalid' && 'aspa',
	];
	return marks.filter(mark => typeof mark === 'string');
}

/** @param {Graph.Path} path */
export function routerOf(path) {
	return path.hops[0];
}

/** @param {Graph.Path} path */
export function originOf(path) {
	return path.hops[path.hops.length - 1];
}

/** @param {Graph.Path[]} paths */
export function countRoutes(paths) {
	return paths.reduce((sum, path) => sum + path.routes, 0);
}

/**
 * oneForEach returns the first path of each router or origin, and starts with those that have the most routes.
 * @param {(path: Graph.Path) => Graph.Hop} endOf
 * @param {Graph.Path[]} paths
 */
function oneForEach(endOf, paths) {
	const groups = [...Map.groupBy(new Set(paths), path => endOf(path).id).values()];
	return groups.sort((a, b) => countRoutes(b) - countRoutes(a)).map(([first]) => first);
}

/**
 * inTurns takes the first of each list, then the second of each, and so on.
 * @param {Graph.Path[][]} lists
 */
function inTurns(lists) {
	const turns = lists.flatMap(list => list.map((path, turn) => ({path, turn})));
	return turns.sort((a, b) => a.turn - b.turn).map(({path}) => path);
}

/**
 * byImportance lets the kinds of notable paths take turns, so that many of one kind cannot crowd out another.
 * @param {Graph.Path[]} paths
 */
function byImportance(paths) {
	const sorted = paths.toSorted((a, b) => a.hops.length - b.hops.length || byID(a, b));
	/** @param {Graph.Mark} mark */
	const having = mark => sorted.filter(path => path.marks.has(mark));
	const changed = [having('marked'), having('gone')];
	const notable = [having('best'), having('rpki'), having('aspa')];
	const current = [...notable.flat(), ...having('current')];
	const origins = oneForEach(originOf, current);
	const leading = [...changed, ...notable].flatMap(list => list.slice(0, 1)).concat(origins.length <= few ? origins : []);
	for (const path of leading) {
		path.isLeading = true;
	}
	return [...new Set([...leading, ...inTurns(changed), ...inTurns([...notable, origins]), ...oneForEach(routerOf, current), ...sorted])];
}

/**
 * pathsOf returns the different paths, the most important first. The order of the routes does not matter.
 * @param {API.Route[]} routes
 * @param {Required<Graph.Change>} change
 * @param {(routers: number) => number} labelLimit says how many characters the label of a router may have.
 */
export function pathsOf(routes, {marked, gone}, labelLimit) {
	const routers = routerHops([...routes, ...marked, ...gone], labelLimit);
	/** @type {Map<string, Graph.Path>} */
	const paths = new Map();
	/** @param {API.Route} route */
	function pathOf(route) {
		const hops = [/** @type {Graph.Hop} */ (routers.get(routerKey(route.router))), ...asHops(route)];
		const id = hops.map(hop => hop.id).join(' ');
		const path = paths.get(id) ?? {id, hops, marks: new Set(), routes: 0, isLeading: false, hasWrongOrigin: false};
		paths.set(id, path);
		return path;
	}
	for (const route of routes) {
		const path = pathOf(route);
		path.routes++;
		path.hasWrongOrigin ||= route.rpki_reason === 'asn';
		marksOf(route).forEach(mark => path.marks.add(mark));
	}
	marked.forEach(route => pathOf(route).marks.add('marked'));
	gone.forEach(route => pathOf(route).marks.add('gone'));
	return byImportance([...paths.values()]);
}
