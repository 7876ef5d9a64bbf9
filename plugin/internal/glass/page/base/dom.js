// This module builds and updates elements. All text passes through it, and none becomes markup.

/**
 * printable replaces the characters that could hide or reorder the text around them.
 * @param {unknown} text
 */
export function printable(text) {
	return String(text).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, '\ufffd');
}

/**
 * isPresent is false for what a condition leaves in place of a child or an attribute.
 * @param {unknown} value
 */
function isPresent(value) {
	return value !== undefined && value !== null && value !== false;
}

/** @param {Child[]} children */
function toNodes(children) {
	const present = /** @type {unknown[]} */ (children).flat(Infinity).filter(isPresent);
	return present.map(child => child instanceof Node ? child : document.createTextNode(printable(child)));
}

/**
 * @template {Element} Kind
 * @param {Kind} element
 * @param {ElementAttributes} attributes
 * @param {Child[]} children
 */
function populate(element, attributes, children) {
	for (const [name, value] of Object.entries(attributes)) {
		if (typeof value === 'function') {
			element.addEventListener(name.replace(/^on/, ''), value);
		} else if (isPresent(value)) {
			element.setAttribute(name, value === true ? '' : printable(value));
		}
	}
	element.append(...toNodes(children));
	return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {ElementAttributes} attributes
 * @param {...Child} children
 */
export function html(tag, attributes = {}, ...children) {
	return populate(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {ElementAttributes} attributes
 * @param {...Child} children
 */
export function svg(tag, attributes = {}, ...children) {
	return populate(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/**
 * byID returns an element of index.html.
 * @param {string} id
 */
export function byID(id) {
	return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {Element} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
	parent.replaceChildren(...toNodes(children));
}

/**
 * arrange is like fill, but leaves in place the children that stay in the same order, so they keep the focus.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function arrange(parent, children) {
	const wanted = new Set(children);
	[...parent.children].filter(child => !wanted.has(child)).forEach(child => child.remove());
	let next = parent.firstElementChild;
	for (const child of children) {
		if (child === next) {
			next = child.nextElementSibling;
		} else {
			parent.insertBefore(child, next);
		}
	}
}

/**
 * separated puts a separator between the items that are present.
 * @param {Child[]} items
 * @param {string} separator
 * @returns {Child[]}
 */
export function separated(items, separator = ' ') {
	return items.filter(isPresent).map((item, index) => index === 0 ? item : [separator, item]);
}

/**
 * patch is like fill, but changes only what differs, so focus, selection and scrolling survive.
 * The children must have no event listeners, as an old element may stand in for a new one.
 * @param {Element} parent
 * @param {...Child} children
 */
export function patch(parent, ...children) {
	const focusedHref = parent.contains(document.activeElement) && document.activeElement?.getAttribute('href');
	patchChildren(parent, toNodes(children));
	if (focusedHref && document.activeElement?.getAttribute('href') !== focusedHref) {
		const moved = [...parent.querySelectorAll('a')].find(link => link.getAttribute('href') === focusedHref);
		moved?.focus({preventScroll: true});
	}
}

/**
 * @param {Element} parent
 * @param {Node[]} wanted
 */
function patchChildren(parent, wanted) {
	const existing = [...parent.childNodes];
	existing.slice(wanted.length).forEach(node => node.remove());
	parent.append(...wanted.slice(existing.length));
	wanted.slice(0, existing.length).forEach((node, index) => patchNode(existing[index], node));
}

/**
 * @param {ChildNode} existing
 * @param {Node} wanted
 */
function patchNode(existing, wanted) {
	if (existing.isEqualNode(wanted)) {
		return;
	}
	if (existing.nodeName !== wanted.nodeName || !(existing instanceof Element && wanted instanceof Element)) {
		existing.replaceWith(wanted);
		return;
	}
	for (const name of existing.getAttributeNames()) {
		// It is the reader who opens details.
		if (!wanted.hasAttribute(name) && name !== 'open') {
			existing.removeAttribute(name);
		}
	}
	for (const {name, value} of wanted.attributes) {
		existing.setAttribute(name, value);
	}
	patchChildren(existing, [...wanted.childNodes]);
}
