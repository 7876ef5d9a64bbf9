// This module draws the AS paths of routes, from the routers at the top to the origins below.

import {fill, html, svg} from '../base/dom.js';
import {counted} from '../base/format.js';
import {empty} from '../base/widgets.js';
import {layOut} from './layout.js';
import {legend} from './legend.js';
import {characterWidth, labelPadding, maxColumns} from './nodes.js';
import {few, pathsOf} from './paths.js';
import {fitPaths, minGap} from './rows.js';

const nodeHeight = 22;
const strokeSpacing = 3;
const minLabelLength = 8;
// A scroll bar that comes and goes with the picture's height must not have it drawn again and again.
const ignoredGrowth = 20;

/**
 * An edge has one stroke for each of these marks, side by side. Later ones are drawn over earlier ones.
 * @type {Graph.Mark[]}
 */
const strokeMarks = ['current', 'gone', 'aspa', 'rpki', 'best'];

/**
 * @param {Graph.Point[]} points
 * @param {number} shift
 */
function curveThrough(points, shift) {
	const curves = points.slice(1).map((to, index) => {
		const from = points[index];
		const middle = (from.y + to.y) / 2;
		const [fromX, toX] = [from.x + shift, to.x + shift];
		return `V${from.y + nodeHeight / 2} C${fromX},${middle} ${toX},${middle} ${toX},${to.y - nodeHeight / 2}`;
	});
	return `M${points[0].x + shift},${points[0].y} ${curves.join(' ')}`;
}

/**
 * drawStroke draws an edge's stroke for a mark, if it has one. That of 'marked' is a band behind the others.
 * @param {Graph.Edge} edge
 * @param {Graph.Mark} mark
 */
function drawStroke({points, marks}, mark) {
	if (mark === 'marked') {
		return marks.has(mark) && svg('path', {class: 'edge marked', d: curveThrough(points, 0)});
	}
	const isNotable = marks.has('best') || marks.has('rpki') || marks.has('aspa');
	const strokes = strokeMarks.filter(other => marks.has(other) && !(other === 'current' && isNotable));
	const shift = (strokes.indexOf(mark) - (strokes.length - 1) / 2) * strokeSpacing;
	return strokes.includes(mark) && svg('path', {class: `edge ${mark}`, d: curveThrough(points, shift)});
}

/**
 * @param {Graph.Node} node
 * @param {Graph.Point} place
 */
function drawNode({hop, marks, routes, width, isOrigin, isWrongOrigin}, {x, y}) {
	const classes = [
		'node', hop.kind, hop.members && 'folded', isOrigin && 'origin', isWrongOrigin && 'invalid',
		marks.has('marked') && 'marked', !marks.has('current') && 'gone',
	];
	// The width of other characters depends on the fonts at hand, so such a label is made to fit.
	const fitted = /[^ -~…]/.test(hop.label) && {textLength: width - labelPadding, lengthAdjust: 'spacingAndGlyphs'};
	const title = hop.members?.map(member => member.title).join(', ') ?? hop.title;
	return svg(hop.target ? 'a' : 'g', {href: hop.target, class: classes.filter(Boolean).join(' ')},
		svg('title', {}, title, routes > 0 && `: ${counted(routes, 'path')} drawn`),
		svg('rect', {x: x - width / 2, y: y - nodeHeight / 2, width, height: nodeHeight, rx: hop.kind === 'router' ? 4 : nodeHeight / 2}),
		svg('text', {x, y, ...fitted}, hop.label));
}

/**
 * @param {API.Route[]} routes
 * @param {Required<Graph.Change>} change
 * @param {number} width
 */
function draw(routes, change, width) {
	/** @param {number} routers */
	function labelLimit(routers) {
		const sideBySide = Math.floor((width / Math.min(routers, few) - labelPadding - minGap) / characterWidth);
		return Math.max(minLabelLength, Math.min(maxColumns, sideBySide));
	}
	const paths = pathsOf(routes, change, labelLimit);
	const {rows, drawn} = fitPaths(paths, width);
	const {places, edges, height} = layOut(rows, width);
	/** @type {Graph.Mark[]} */
	const layers = ['marked', ...strokeMarks];
	const picture = svg('svg', {width, height, viewBox: `0 0 ${width} ${height}`, role: 'group', 'aria-label': 'Graph of the AS paths'},
		layers.map(mark => edges.map(edge => drawStroke(edge, mark))),
		[...places].map(([node, place]) => drawNode(node, place)));
	return [picture, legend(rows.flat(), drawn, paths)];
}

// A new graph is drawn at once for the width of the last, so that the page does not jump when one replaces another.
let lastWidth = 0;

/**
 * asGraph returns the content of a panel, which draws itself again when its width changes. Use it with fill, not patch.
 * @param {API.Route[]} routes
 * @param {Graph.Change} change
 * @returns {Child}
 */
export function asGraph(routes, {marked = [], gone = []} = {}) {
	if (routes.length + gone.length === 0) {
		return empty('There is no path to draw.');
	}
	const current = [...routes];
	let drawnWidth = lastWidth;
	const content = html('div', {}, drawnWidth > 0 && draw(current, {marked, gone}, drawnWidth));
	// The ruler has no height, so drawing does not resize what is observed.
	const ruler = html('div');
	new ResizeObserver(() => {
		const width = ruler.clientWidth;
		if (width > 0 && (width < drawnWidth || width > drawnWidth + ignoredGrowth)) {
			drawnWidth = width;
			lastWidth = width;
			fill(content, draw(current, {marked, gone}, width));
		}
	}).observe(ruler);
	return html('div', {class: 'graph'}, ruler, content);
}
