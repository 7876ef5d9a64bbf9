package bgp

import "iter"

const (
	// A label's field has three bytes: 20 bits of label, 3 of traffic class and, last, the
	// bottom-of-stack bit (RFC 8277, section 2).
	labelLen      = 3
	bottomOfStack = 0x01

	// withdrawnLabel is what RFC 8277, section 2.4, asks a withdrawal to have in place of labels.
	withdrawnLabel = 0x800000
)

// Labels is an MPLS label stack as it is on the wire (RFC 8277).
type Labels []byte

// Fields yields all 24 bits of each label's field, outermost first.
func (l Labels) Fields() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for b := l; len(b) >= labelLen; b = b[labelLen:] {
			if !yield(labelField(b)) {
				return
			}
		}
	}
}

// NeedStacks says whether the labels are read rightly only with the Multiple Labels capability, or only without it.
// It is absent for a single label that has its bottom-of-stack bit, which reads the same either way.
func (l Labels) NeedStacks() Optional[bool] {
	switch {
	case len(l) > labelLen:
		return Some(true)
	case len(l) == labelLen && labelField(l)&bottomOfStack == 0:
		return Some(false)
	default:
		return Optional[bool]{}
	}
}

func labelField(b []byte) uint32 { return uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2]) }

// labeledNLRI is an NLRI in which one length covers the labels, the RD (in a VPN family)
// and the prefix. Nothing in it says how many labels there are. A sender of one label need
// not set its bottom-of-stack bit, and then the start of the route may look like the rest
// of a stack. So there are up to two ways to read it, and the methods of this type choose
// between them.
type labeledNLRI struct {
	b             []byte
	bits, maxBits int
	vpn           bool
}

// labelCount is the number of labels that was chosen for a labeledNLRI.
type labelCount struct {
	labels int
	// fits is false if no number of labels leaves a prefix of a possible length.
	fits bool
	// ambiguous says that another number may be the right one, so the caller must warn.
	ambiguous bool
}

// The doubts about a reading. Routers do send unusual prefixes, but hardly ever
// an RD of an undefined type.
const (
	noDoubt = iota
	unusualPrefix
	undefinedRD
)

// countAnnounced follows RFC 8277: there is one label, whatever its bottom-of-stack
// bit, unless the Multiple Labels capability was negotiated.
func (n labeledNLRI) countAnnounced(stacksNegotiated bool) labelCount {
	stack := n.stackDepth()
	if !stacksNegotiated || stack == 1 {
		return n.countOneOrStack()
	}
	if n.fits(1) && n.onlyOneLabelWorks(stack) {
		return labelCount{labels: 1, fits: true, ambiguous: true}
	}
	return labelCount{labels: stack, fits: n.fits(stack), ambiguous: n.fits(1) && n.doubt(1) == noDoubt}
}

// onlyOneLabelWorks reports whether a stack of this depth leaves no prefix, or leaves
// an RD of an undefined type where a single label does not. A single label must fit.
func (n labeledNLRI) onlyOneLabelWorks(stack int) bool {
	if !n.fits(stack) {
		return true
	}
	return n.doubt(stack) == undefinedRD && n.doubt(1) < undefinedRD
}

// countWithdrawn follows RFC 8277, section 2.4: a withdrawal has one field of any
// value, with or without the capability.
func (n labeledNLRI) countWithdrawn() labelCount {
	if n.fits(1) && labelField(n.b) == withdrawnLabel && n.doubt(1) < undefinedRD {
		return labelCount{labels: 1, fits: true}
	}
	return n.countOneOrStack()
}

// countOneOrStack prefers one label. Senders that predate RFC 8277 stack labels
// without the capability, and repeat the stack in a withdrawal.
func (n labeledNLRI) countOneOrStack() labelCount {
	count := n.choose(1, n.stackDepth())
	// FRR leaves every label field zero, whereas no stack is known to start so.
	if count.ambiguous && count.labels == 1 && labelField(n.b) == 0 && n.doubt(1) == noDoubt {
		count.ambiguous = false
	}
	return count
}

// choose takes the declared number of labels unless the other leaves a more plausible route.
func (n labeledNLRI) choose(declared, other int) labelCount {
	if other == declared || !n.fits(other) {
		return labelCount{labels: declared, fits: n.fits(declared)}
	}
	if !n.fits(declared) {
		return labelCount{labels: other, fits: true}
	}
	declaredDoubt := n.doubt(declared)
	otherDoubt := n.doubt(other)
	if otherDoubt < declaredDoubt {
		return labelCount{labels: other, fits: true, ambiguous: declaredDoubt < undefinedRD}
	}
	return labelCount{labels: declared, fits: true, ambiguous: otherDoubt == declaredDoubt}
}

// stackDepth counts the fields up to the first bottom-of-stack bit. If there is
// none, it returns a number that does not fit.
func (n labeledNLRI) stackDepth() int {
	depth := 1
	for depth*labelLen <= len(n.b) && n.b[depth*labelLen-1]&bottomOfStack == 0 {
		depth++
	}
	return depth
}

// fits reports whether this many labels leave a prefix of a possible length.
func (n labeledNLRI) fits(labels int) bool {
	bits := n.prefixBits(labels)
	return 0 <= bits && bits <= n.maxBits
}

// doubt says how unlikely the route is that remains after this many labels. The number of
// labels must fit.
func (n labeledNLRI) doubt(labels int) int {
	bits := n.prefixBits(labels)
	switch {
	case n.vpn && !RD(n.b[labels*labelLen:]).wellFormed():
		return undefinedRD
	case bits > 0 && seldomRouted(n.b[n.prefixOffset(labels)], bits, n.maxBits > 32):
		return unusualPrefix
	default:
		return noDoubt
	}
}

func (n labeledNLRI) prefixBits(labels int) int { return n.bits - 8*n.prefixOffset(labels) }

func (n labeledNLRI) prefixOffset(labels int) int {
	if n.vpn {
		return labels*labelLen + len(RD{})
	}
	return labels * labelLen
}

// divide gives the route its labels, RD and prefix.
func (n labeledNLRI) divide(route *Route, labels int, withdraw bool) {
	if !withdraw {
		route.Labels = n.b[:labels*labelLen]
	}
	if n.vpn {
		route.RD = Some(RD(n.b[labels*labelLen:]))
	}
	route.setPrefix(n.b[n.prefixOffset(labels):], n.prefixBits(labels), n.maxBits)
}
