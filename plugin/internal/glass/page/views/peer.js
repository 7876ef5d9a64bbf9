// This view shows one peer.

import {get} from '../base/api.js';
import {fill, html, patch, separated} from '../base/dom.js';
import {hasLinkLocalAddress, href, peerFilter, peerKey} from '../base/links.js';
import {keepFresh} from '../base/refresh.js';
import {answerGapNotice, status} from '../base/status.js';
import {buttonLink, link, mono, muted, name, notice} from '../base/widgets.js';
import {momentBar} from '../controls/time-controls.js';
import {capabilitiesPanel, lastDownPanel, sessionPanel, statisticsPanel, viewsPanel} from '../parts/peer-panels.js';
import {peerDistinction, peerLink, peerName, routerName, stateBadge, states, vrfName} from '../parts/peer-parts.js';
import {policyPanels} from './peer/peer-policy.js';

/**
 * findPeers returns the peer that a URL names or, for want of it, those that differ only in BGP ID or AS.
 * @param {URLParams} params
 * @param {AbortSignal} signal
 */
async function findPeers(params, signal) {
	const wanted = {
		router: {address: params.router, name: params.name},
		peer: {address: params.peer, type: params.type, distinguisher: params.distinguisher, bgp_id: params.bgp_id, asn: params.asn},
	};
	/** @param {PeerReference} item */
	const vague = ({router, peer}) => ({router, peer: {...peer, bgp_id: undefined, asn: undefined}});
	const page = await get('peers', {...peerFilter(vague(wanted)), at: params.at}, signal);
	const namesakes = page.peers.filter(peer => peerKey(vague(peer)) === peerKey(vague(wanted)));
	return {page, namesakes, exact: namesakes.find(peer => peerKey(peer) === peerKey(wanted))};
}

/** @param {API.Peer[]} namesakes */
function noPeer(namesakes) {
	if (namesakes.length === 0) {
		return notice('warn', 'The table of this time has no such peer.', link(href(''), 'See all peers'), '.');
	}
	const choices = namesakes.map(peer => separated([peerLink(peer), peer.description && name(peer.description)]));
	return notice('info', 'Which of these peers do you mean?', separated(choices, ', '));
}

/**
 * @param {API.Peer} peer
 * @param {API.Time} [at]
 */
function peerHeading(peer, at) {
	const vrf = vrfName(peer);
	return [
		html('h1', {}, 'Peer ', mono(separated([peerName(peer.peer), peerDistinction(peer.peer)]))),
		peer.description && name(peer.description),
		stateBadge(peer.state),
		muted(`AS${peer.peer.asn} on `, name(routerName(peer.router)), vrf && [' in ', vrf]),
		html('div', {class: 'actions'},
			buttonLink(href('routes', peerFilter(peer)), 'Its routes'),
			status.has_past && buttonLink(href('changes', {...peerFilter(peer), since: at}), 'What changed'),
			status.live && buttonLink(href('live', peerFilter(peer)), 'Its live changes')),
	];
}

/** @param {API.Peer} peer */
function peerSections(peer) {
	const state = states[peer.state];
	return [
		html('div', {}, state.meaning && notice(state.tone, state.meaning, peer.reason && ['The reason: ', html('bdi', {}, peer.reason)])),
		html('div', {class: 'columns'},
			html('div', {}, sessionPanel(peer), viewsPanel(peer), lastDownPanel(peer)),
			html('div', {}, capabilitiesPanel(peer), statisticsPanel(peer))),
	];
}

/**
 * @param {HTMLElement} root
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showPeer(root, place, signal) {
	const {params} = place;
	const heading = html('div', {class: 'heading'}, html('h1', {}, 'Peer'));
	const errors = html('div');
	const sections = html('div', {}, muted('Loading…'));
	const policy = policyPanels(signal, params.at);

	async function load() {
		const {page, exact, namesakes} = await findPeers(params, signal);
		const peer = exact ?? (namesakes.length === 1 && !hasLinkLocalAddress(namesakes[0].peer) ? namesakes[0] : undefined);
		patch(heading, peer ? peerHeading(peer, params.at) : html('h1', {}, 'Peer'));
		patch(sections, html('div', {}, answerGapNotice(page)), peer ? peerSections(peer) : noPeer(namesakes));
		policy.show(peer);
	}

	fill(root, heading, momentBar(place), errors, sections, policy.element);
	await keepFresh(load, errors, signal, params.at).loaded;
}
