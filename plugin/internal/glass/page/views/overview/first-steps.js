// This module tells the operator of a collector without routers where it listens, and what to do next.

import {html, separated} from '../../base/dom.js';
import {status} from '../../base/status.js';
import {mono, panel} from '../../base/widgets.js';

/**
 * reachable names this machine in an address that stands for all of its own.
 * @param {string} address
 */
function reachable(address) {
	return address.replace(/^(\[::\]|0\.0\.0\.0)?(?=:\d+$)/, location.hostname);
}

/** @param {string[]} addresses */
function steps(addresses) {
	const isLoopback = addresses.every(address => /^(127\.|\[::1\])/.test(address));
	const address = reachable(addresses[0]);
	const port = address.replace(/.*:/, '');
	const replay = `connect-bmp replay examples/sample.pcap --to ${address}`;
	return [
		isLoopback && html('li', {}, 'Only this machine can reach that address. For real routers, set the input’s ', mono('address'),
			' to one that they can reach, such as ', mono(`0.0.0.0:${port}`), '.'),
		html('li', {}, 'On each router, add a BMP station with this machine’s address and port ', mono(port),
			', and turn on route monitoring for its peers. ',
			'The manual has the lines for each vendor in ', mono('docs/collect/routers.md'), '.'),
		html('li', {}, 'Or try it without a router: ', html('code', {class: 'mono'}, replay)),
	];
}

export function firstSteps() {
	const addresses = status.bmp_addresses ?? [];
	const title = 'No router has connected yet';
	if (addresses.length === 0) {
		return panel(title, html('p', {class: 'prose'}, 'This process does not listen for BMP. ',
			'It shows what another collector writes to its journal, so point the routers at that one.'));
	}
	const names = addresses.map(address => html('strong', {}, mono(address)));
	return panel(title,
		html('p', {class: 'prose'}, 'The collector listens for BMP on ', separated(names, ' and '), '.'),
		html('ol', {class: 'prose'}, steps(addresses)),
		html('p', {class: 'prose muted'}, 'A router appears here within seconds. ',
			'If it does not, the collector’s log says whom it has refused.'));
}
