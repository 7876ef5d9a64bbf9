// These are the types of the graph of AS paths.

declare namespace Graph {
	/** A change is one step in the history of routes. */
	interface Change {
		/** These are among the routes, and are highlighted as "after this change". */
		marked?: API.Route[];
		/** These are not among the routes, and are drawn faintly as "before this change". */
		gone?: API.Route[];
	}

	/** A mark says something of a route on a path. Every route that is not gone is current. */
	type Mark = 'current' | 'best' | 'rpki' | 'aspa' | 'marked' | 'gone';

	/** A hop is a router, an AS or a set of them, or the middle stretch of a long path. */
	interface Hop {
		id: string;
		kind: 'router' | 'as' | 'stretch';
		label: string;
		title: string;
		target?: string;
		/** These are the hops that are folded into this one. */
		members?: Hop[];
	}

	/** A path stands for all routes with the same hops, of which the first is their router. */
	interface Path {
		id: string;
		hops: Hop[];
		marks: Set<Mark>;
		routes: number;
		/** A leading path is the first with a mark, or to one of a few origins. It is always drawn, and never folded. */
		isLeading: boolean;
		hasWrongOrigin: boolean;
	}

	interface Node {
		id: string;
		hop: Hop;
		width: number;
		/** Each neighbour comes with the marks of the edge to it. */
		parents: Map<Node, Set<Mark>>;
		children: Map<Node, Set<Mark>>;
		marks: Set<Mark>;
		routes: number;
		isOrigin: boolean;
		isWrongOrigin: boolean;
		/** A pinned node is never folded. */
		isPinned: boolean;
	}

	/** A likeness is the same for nodes that may be folded together, and false for a node that it does not apply to. */
	type Likeness = (node: Node) => string[] | false;

	/** A point is the place of a node, or a place that edges pass. */
	interface Point {
		id: string;
		width: number;
		row: number;
		x: number;
		y: number;
		above: Point[];
		below: Point[];
	}

	interface Edge {
		marks: Set<Mark>;
		points: Point[];
	}
}
