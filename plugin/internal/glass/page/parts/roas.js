// This module shows the ROAs behind a route's RPKI verdict.

import {get} from '../base/api.js';
import {fill, html} from '../base/dom.js';
import {badge, empty, errorNotice, mono, table} from '../base/widgets.js';
import {rpkiBadge, searchLink} from './route-parts.js';

/**
 * @param {API.ROA} roa
 * @param {API.Route} route
 */
function verdict(roa, route) {
	if (roa.asn === 0) {
		return badge('allows no origin', 'bad');
	}
	const length = Number(route.prefix?.split('/')[1]);
	// A path that is empty, or ends inside a confederation, has the router's own AS, which the record does not give.
	const hasOwnOrigin = route.origin_asn === undefined && route.as_path_segments?.at(-1)?.type !== 'set';
	if (!hasOwnOrigin && roa.asn !== route.origin_asn) {
		return badge('other origin');
	}
	if (length > roa.max_length) {
		return badge('route is too specific', 'warn');
	}
	return hasOwnOrigin ? badge('matches if this is the router’s AS') : badge('matches', 'good');
}

/**
 * @param {API.ROA[]} roas
 * @param {API.Route} route
 */
function roaTable(roas, route) {
	if (roas.length === 0) {
		return empty('No ROA covers this prefix.');
	}
	return table([
		{title: 'ROA', cell: roa => mono(roa.prefix)},
		{title: 'Max length', isLabelled: true, cell: roa => roa.max_length},
		{title: 'Origin', cell: roa => searchLink(`AS${roa.asn}`)},
		{title: 'For this route', cell: roa => verdict(roa, route)},
	], roas);
}

/**
 * @param {API.Route} route
 * @param {AbortSignal} signal
 */
export function coveringROAs(route, signal) {
	const content = html('div', {}, empty('Loading the ROAs…'));
	get('roas', {lookup: route.prefix}, signal)
		.then(answer => fill(content, roaTable(answer.roas ?? [], route)))
		.catch(error => fill(content, errorNotice(error)));
	return html('div', {class: 'roas'}, rpkiBadge(route), content);
}
