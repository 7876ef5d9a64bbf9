// This module explains a graph of AS paths, and says what it folds or leaves out.

import {html, separated} from '../base/dom.js';
import {compareLabels, counted, number} from '../base/format.js';
import {facts, mono} from '../base/widgets.js';
import {countRoutes, originOf, routerOf} from './paths.js';

/** @type {[Graph.Mark, string][]} */
const markMeanings = [
	['marked', 'after this change'],
	['gone', 'before this change'],
	['best', 'best or in Loc-RIB'],
	['rpki', 'RPKI invalid'],
	['aspa', 'ASPA invalid'],
];

/** @param {Graph.Hop[]} hops */
function hopLinks(hops) {
	/** @param {Graph.Hop} hop */
	const hopLink = hop => html('a', {class: 'item', href: hop.target}, html('bdi', {}, hop.kind === 'router' ? hop.title : hop.id));
	return mono(separated(hops.map(hopLink)));
}

/** @param {Graph.Hop[]} hops */
function sorted(hops) {
	return hops.toSorted((a, b) => compareLabels(a.title, b.title));
}

/**
 * foldEntry names a folded node by a neighbour, since several may have the same label.
 * @param {Graph.Node} node
 * @returns {[string, Child]}
 */
function foldEntry({hop, parents, children}) {
	const {kind, label, members = []} = hop;
	const [side, neighbours] = children.size === 1 || parents.size === 0 ? ['above', children] : ['below', parents];
	const [first] = neighbours.keys();
	const place = neighbours.size === 1 ? ` ${side} ${first.hop.label}` : '';
	return [label + place, hopLinks(kind === 'stretch' ? members : sorted(members))];
}

/**
 * @param {Graph.Path[]} omitted
 * @param {Graph.Path[]} paths
 */
function omissionNote(omitted, paths) {
	const count = countRoutes(omitted);
	const meanings = markMeanings.filter(([mark]) => omitted.some(path => path.marks.has(mark))).map(([, meaning]) => `“${meaning}”`);
	return separated([
		count > 0 && `No room for ${number(count)} of ${counted(countRoutes(paths), 'path')}.`,
		meanings.length > 0 && `Not all are drawn that are ${meanings.join(' or ')}.`,
	]);
}

/**
 * @param {Graph.Node[]} nodes
 * @param {Graph.Path[]} drawn
 * @param {Graph.Path[]} paths has also those that are not drawn.
 */
export function legend(nodes, drawn, paths) {
	const drawnPaths = new Set(drawn);
	const omitted = paths.filter(path => !drawnPaths.has(path));
	const omittedEnds = Object.entries({router: routerOf, origin: originOf}).flatMap(([noun, endOf]) => {
		const ends = new Map(omitted.map(endOf).map(hop => [hop.id, hop]));
		drawn.forEach(path => ends.delete(endOf(path).id));
		return ends.size > 0 ? [{label: `${counted(ends.size, noun)} left out`, hops: sorted([...ends.values()])}] : [];
	});
	const folds = nodes.filter(node => node.hop.members);
	const asIDs = nodes.flatMap(({hop}) => hop.members ?? [hop]).filter(hop => hop.kind === 'as').map(hop => hop.id);
	const edgeMarks = new Set(drawn.flatMap(path => path.hops.length > 1 ? [...path.marks] : []));

	const keys = [
		markMeanings.map(([mark, meaning]) => edgeMarks.has(mark) && html('span', {class: `key line ${mark}`}, meaning)),
		nodes.some(node => node.isOrigin && !node.isWrongOrigin) && html('span', {class: 'key origin'}, 'origin'),
		nodes.some(node => node.isWrongOrigin) && html('span', {class: 'key invalid'}, 'wrong origin, by the RPKI'),
	];
	const notes = [
		omitted.length > 0 && omissionNote(omitted, paths),
		drawn.some(path => path.hops.length === 1) && 'An empty AS path ends at its router: the route is from the router’s own AS.',
		drawn.some(path => originOf(path).id.startsWith('{')) && 'A path that ends in a {set} has no single origin.',
		asIDs.some(id => /^[([]/.test(id)) && 'Members of a confederation are in (brackets).',
		new Set(asIDs).size < asIDs.length && 'An AS appears twice where a path has a loop, or two paths pass it in opposite order.',
	];
	const unseen = [folds.length > 0 && counted(folds.length, 'folded node'), ...omittedEnds.map(({label}) => label)];
	/** @type {[string, Child][]} */
	const omittedEntries = omittedEnds.map(({label, hops}) => [label, hopLinks(hops)]);
	return html('div', {class: 'legend'}, keys,
		notes.map(note => note && html('p', {}, note)),
		unseen.some(Boolean) && html('details', {},
			html('summary', {}, separated(unseen, ', ')),
			facts([...folds.map(foldEntry), ...omittedEntries])));
}
