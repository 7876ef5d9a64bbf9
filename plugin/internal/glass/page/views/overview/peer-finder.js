// This module finds the peers that some typed words name.

import {hasState, peerName, states} from '../../parts/peer-parts.js';
import {tagTexts} from '../../parts/tags.js';
import {contains, parseNetwork} from './addresses.js';

/** @typedef {(peer: API.Peer) => boolean} Test */

/**
 * exactTest returns undefined unless a word is an address, a network, an AS or a state, which never match in part.
 * @param {string} word
 * @returns {Test | undefined}
 */
function exactTest(word) {
	const network = parseNetwork(word);
	if (network) {
		const isAddress = network.length === network.size;
		return ({peer, router}) =>
			peer.type !== 'loc_rib' && contains(network, peer.address) || isAddress && contains(network, router.address);
	}
	if (/^as\d+$/.test(word)) {
		return ({peer}) => peer.asn === Number(word.slice(2));
	}
	if (Object.hasOwn(states, word)) {
		return peer => hasState(peer, word);
	}
	return undefined;
}

/**
 * namesOf returns the texts of a peer, in lower case.
 * @param {API.Peer} peer
 */
function namesOf({router, peer, table, description, tags}) {
	const names = [router.name, peerName(peer), peer.distinguisher, table, description, ...tagTexts(tags), ...Object.values(tags ?? {})];
	return names.filter(name => name !== undefined).map(name => name.toLowerCase());
}

/**
 * @param {API.Peer} peer
 * @param {string} word
 */
function hasWord(peer, word) {
	return word === String(peer.peer.asn) || namesOf(peer).some(name => name === word || name.split(/[\s,;()]+/).includes(word));
}

/**
 * findPeers returns the peers that match every word. A word that no peer has is looked for inside their names,
 * so that something shows while it is being typed, and is listed in fragments.
 * @param {API.Peer[]} peers
 * @param {string} text
 */
export function findPeers(peers, text) {
	const clean = text.trim().toLowerCase().replace(/\basn?\s*(\d+)\b(?!\S)/g, 'as$1');
	const isWholeName = /\s/.test(clean) && peers.some(peer => namesOf(peer).includes(clean));
	const words = isWholeName ? [clean] : clean.split(/\s+/).filter(Boolean);
	/** @type {string[]} */
	const fragments = [];
	/** @type {(word: string) => Test} */
	function textTest(word) {
		if (peers.some(peer => hasWord(peer, word))) {
			return peer => hasWord(peer, word);
		}
		fragments.push(word);
		return peer => namesOf(peer).some(name => name.includes(word));
	}
	const tests = words.map(word => exactTest(word) ?? textTest(word));
	return {found: peers.filter(peer => tests.every(test => test(peer))), fragments};
}
