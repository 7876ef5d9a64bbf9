// This module shows what a router has said about one peer.

import {html, separated} from '../base/dom.js';
import {dateAndTime, number, plain, viewDescriptions, words} from '../base/format.js';
import {routerPeersHref} from '../base/links.js';
import {age} from '../base/status.js';
import {empty, facts, link, mono, muted, panel, table} from '../base/widgets.js';
import {invalidRoutesLinks, routeCountLink, routerAddress, routerName, stateBadge, states} from './peer-parts.js';
import {searchLink} from './route-parts.js';
import {tagLinks} from './tags.js';

/** @param {unknown} value */
function text(value) {
	return value === undefined ? undefined : html('bdi', {}, plain(value));
}

/** @param {API.Peer} entry */
export function sessionPanel(entry) {
	const {router, peer, peer_up: up = {}} = entry;
	const {local_port: localPort = 0, remote_port: remotePort = 0} = up;
	return panel('Session', facts([
		['state reported', [dateAndTime(entry.since), ' ', muted(age(entry.since), '\u00a0ago')]],
		['state began', entry.timestamp ? [dateAndTime(entry.timestamp), muted(', says the router')] : muted('The router does not say.')],
		['router', separated([link(routerPeersHref(router), text(routerName(router))), routerAddress(router)], ' · ')],
		['AS', searchLink(`AS${peer.asn}`)],
		['BGP ID', peer.bgp_id && mono(peer.bgp_id)],
		['VRF', text(entry.table)],
		['distinguisher', peer.distinguisher && mono(peer.distinguisher)],
		['router’s end', localPort > 0 && mono(separated([up.local_address, `port ${localPort}`]))],
		['peer’s end', remotePort > 0 && mono(`${peer.address} port ${remotePort}`)],
		['labels', text(up.admin_labels)],
		['messages', text(up.messages)],
		['tags', tagLinks(entry.tags, Infinity)],
		['route changes', number(entry.changes)],
	]));
}

/** @param {API.Peer} peer */
export function viewsPanel(peer) {
	if (peer.views.length === 0) {
		return panel('Views', empty('The table holds no routes of this peer.'));
	}
	/** @param {API.View} view */
	const families = view => view.families.map(({family, routes}) => `${words(family)} ${number(routes)}`).join(' · ');
	/** @param {API.View} view */
	const meaning = view => states[view.state]?.meaning && html('small', {class: 'reason'}, states[view.state].meaning);
	/** @param {API.View} view */
	const reported = view => view.reported_routes === undefined ? muted('not sent') : number(view.reported_routes);
	return panel('Views', table([
		{title: 'View', class: 'wide', cell: view => [viewDescriptions[view.rib], html('small', {}, families(view))]},
		{title: 'State', cell: view => [separated([stateBadge(view.state), invalidRoutesLinks(peer, view)]), meaning(view)]},
		{title: 'Routes', class: 'number', isLabelled: true, cell: view => routeCountLink(peer, view)},
		{title: 'Router’s count', class: 'number', isLabelled: true, cell: reported},
	], peer.views));
}

/** @param {API.Notification} notification */
export function notificationText({code, subcode, code_name: codeName, subcode_name: subcodeName}) {
	const names = [codeName, subcodeName].filter(Boolean).join(': ');
	return `${names} (${code}/${subcode ?? 0})`;
}

/** @param {API.Peer} peer */
export function lastDownPanel({peer_down: down}) {
	if (!down) {
		return panel('Last Peer Down', empty('The router has not reported this peer down.'));
	}
	const {notification} = down;
	return panel('Last Peer Down', facts([
		['reason', text(down.reason ?? down.reason_code)],
		['notification', notification && notificationText(notification)],
		['caused by', notification?.cause && notificationText(notification.cause)],
		['message', text(notification?.message ?? notification?.cause?.message)],
		['data', notification?.data && mono(notification.data)],
		['FSM event', down.fsm_event],
		['messages', text(down.messages)],
	]));
}

/** @param {API.Peer} peer */
export function statisticsPanel({stats}) {
	if (!stats?.length) {
		return panel('Statistics', empty('The router has sent no statistics for this peer.'));
	}
	/** @param {API.Statistic} stat */
	const label = stat => separated([
		stat.name ? words(stat.name) : `type ${stat.type}`,
		stat.family && muted(words(stat.family)),
		stat.pen && muted(`enterprise ${stat.pen}`),
	]);
	/** @param {API.Statistic} stat */
	const value = stat => stat.value === undefined ? html('bdi', {class: 'name mono', title: stat.data}, stat.data) : number(stat.value);
	return panel('Statistics', table([
		{title: 'Statistic', cell: label},
		{title: 'Value', class: 'number', cell: value},
	], stats, 'compact'));
}

/** @param {API.Capability} capability */
function capabilityName(capability) {
	return capability.name ? words(capability.name) : `capability ${capability.code}`;
}

/** @param {API.AddPath[]} [entries] */
function addPathText(entries) {
	/** @param {API.AddPath} entry */
	const directions = entry => [entry.receive && 'receive', entry.send && 'send'].filter(Boolean).join(' and ');
	return entries?.map(entry => `${words(entry.family)}: ${directions(entry)}`).join(', ');
}

/** @param {string[]} [families] */
function familiesText(families) {
	return families?.map(words).join(', ');
}

/** @param {number} [count] */
function seconds(count) {
	return count === undefined ? undefined : `${count}s`;
}

/** @typedef {[label: string, read: (open: API.Open) => string | number | undefined]} OpenRow */

/** @type {OpenRow[]} */
const openRows = [
	['AS', open => open.asn],
	['BGP ID', open => open.bgp_id],
	['host name', open => open.hostname],
	['hold time', open => seconds(open.hold_time)],
	['families', open => familiesText(open.families)],
	['ADD-PATH', open => addPathText(open.add_path)],
];

const namesWithOwnRows = ['multiprotocol', 'add path'];

/** @param {API.Peer} peer */
export function capabilitiesPanel({peer_up: up}) {
	const opens = [up?.sent_open, up?.received_open].filter(open => open !== undefined);
	if (!up || opens.length === 0) {
		return panel('Capabilities', empty('The router has not sent the OPEN messages of this session.'));
	}
	/** @param {API.Open} open */
	const namesIn = open => (open.capabilities ?? []).map(capabilityName);
	const names = [...new Set(opens.flatMap(namesIn))].filter(name => !namesWithOwnRows.includes(name));
	/** @type {OpenRow[]} */
	const capabilityRows = names.map(name => [name, open => namesIn(open).includes(name) ? 'yes' : undefined]);
	const rows = [...openRows, ...capabilityRows].filter(([, read]) => opens.some(open => read(open) !== undefined));
	/** @type {(title: string, open?: API.Open) => Column<OpenRow>} */
	const column = (title, open) => ({title, cell: ([, read]) => text(open && read(open)) ?? muted('–')});
	const {negotiated} = up;
	return panel('Capabilities',
		table([
			{title: 'OPEN', cell: ([label]) => muted(label)},
			column('From the router', up.sent_open),
			column('From the peer', up.received_open),
		], rows, 'compact even'),
		negotiated && facts([
			['agreed hold time', seconds(negotiated.hold_time)],
			['agreed families', familiesText(negotiated.families) ?? 'none'],
			['router’s ADD-PATH', addPathText(negotiated.add_path) ?? 'off'],
		]));
}
