// These are the types that several of the page's modules share.

/** A child is anything that can go into an element. What a failed condition leaves is skipped. */
type Child = Node | string | number | false | null | undefined | Child[];

/** An attribute whose value is a function is an event listener. */
type ElementAttributes = Record<string, string | number | boolean | null | undefined | ((event: Event) => void)>;

type Tone = 'good' | 'warn' | 'bad' | 'info';

/** A failure is what a request throws. Only an ApiError has a status. */
type Failure = Error & {status?: number; parameter?: string};

type URLParams = Record<string, string>;

/** A place is what the page's URL says. */
interface Place {
	view: string;
	params: URLParams;
}

/** A peer reference names a peer, perhaps only in part, as a URL does. */
interface PeerReference {
	router: API.RouterName;
	peer: {address: string; type?: string; asn?: number | string; bgp_id?: string; distinguisher?: string};
}

interface Column<Item> {
	title: Child;
	/** This takes the place of the title at the top of the table. */
	heading?: Child;
	/** This is the API's parameter sort for the column, in its usual direction. */
	sort?: string;
	cell: (item: Item) => Child;
	class?: string;
	/** On a phone there are no headings, so the cells of such a column repeat its title. */
	isLabelled?: boolean;
}

type MenuOption = [label: string, params: API.Params];

interface Menu {
	label: string;
	/** These are the parameters that the menu sets. */
	keys: string[];
	options: MenuOption[];
	/** These parameters go too when another option is chosen. */
	clears?: string[];
}

type TailState = 'connecting' | 'following' | 'disconnected' | 'refused';

/** A span has its first time, and ends just before the second. Without one it reaches as far as is known. */
type Span = {since?: API.Time; until?: API.Time};
