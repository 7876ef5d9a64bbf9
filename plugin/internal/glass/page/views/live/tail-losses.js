// This module keeps count of what a tail has not shown, and says how to see it.

import {html, separated} from '../../base/dom.js';
import {counted, timeOfDay} from '../../base/format.js';
import {href, peerFilter, peerKey, without} from '../../base/links.js';
import {status} from '../../base/status.js';
import {shifted} from '../../base/time.js';
import {link, notice} from '../../base/widgets.js';
import {peerName} from '../../parts/peer-parts.js';

/** @param {Place} place */
export function tailLosses({view, params}) {
	/** @type {API.Missed | undefined} */
	let missed;
	let breaks = 0;
	/** @type {API.Route | undefined} */
	let ofBusiestPeer;

	/** @param {API.TailPage} page */
	function count({records}) {
		const losses = records.filter(record => record.type === 'missed');
		for (const loss of losses) {
			missed = {...loss, from: missed?.from ?? loss.from, records: (missed?.records ?? 0) + loss.records};
		}
		if (losses.length > 0) {
			const byPeer = Map.groupBy(records.filter(record => record.type === 'route'), peerKey);
			ofBusiestPeer = [...byPeer.values()].sort((a, b) => b.length - a.length)[0]?.[0] ?? ofBusiestPeer;
		}
	}

	/** @param {API.Route} route */
	function peerSuggestions(route) {
		const {peer} = route;
		const leftOut = [params.not_peers, peer.address].filter(Boolean).join();
		const others = peer.type === 'loc_rib' ? {not_ribs: 'loc_rib'} : {not_peers: leftOut};
		return [
			link(href(view, {...params, ...others}), `leave out ${peerName(peer)}`),
			link(href(view, {...params, ...peerFilter(route)}), 'follow only that peer'),
		];
	}

	/** @param {API.Missed} loss */
	function missedNotice({records, from, until}) {
		const span = {since: shifted(from, 0), until: shifted(until, 1)};
		const suggestions = ['search for a prefix or an AS', ...(ofBusiestPeer && !params.peers ? peerSuggestions(ofBusiestPeer) : [])];
		return notice('warn', `${counted(records, 'change was', 'changes were')} missed.`,
			`They came between ${timeOfDay(from)} and ${timeOfDay(until)}, faster than this page took them. Use a filter: `,
			separated(suggestions, ', or '), '. ',
			link(href('changes', {...(status.has_past && without(params, ['types', 'actions'])), ...span}), 'See what changed then'), '.');
	}

	function notices() {
		const interrupted = `The tail was interrupted ${counted(breaks, 'time')}.`;
		return html('div', {id: 'tail-losses'},
			missed && missedNotice(missed),
			breaks > 0 && notice('warn', interrupted,
				'The collector restarted, or this page was away for too long. Nobody counted what was missed.'));
	}

	return {count, countBreak: () => breaks++, missedCount: () => missed?.records ?? 0, notices};
}
