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
	table?: string;
}

interface Column<Item> {
	title: Child;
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
	/** This is the label of the option that sets none. */
	unset?: string;
}

type StreamState = 'connecting' | 'following' | 'dropped' | 'disconnected' | 'refused' | 'ended';

interface StreamListener {
	onRecord: (record: API.LiveRecord) => void;
	onState: (state: StreamState, reason?: string) => void;
}
