package tests

import (
	"fmt"
	"slices"
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A graphBox is a rectangle on the screen, in pixels.
type graphBox struct{ Left, Right, Top, Bottom float64 }

func (b graphBox) contains(inner graphBox) bool {
	const rounding = 1
	return inner.Left >= b.Left-rounding && inner.Right <= b.Right+rounding &&
		inner.Top >= b.Top-rounding && inner.Bottom <= b.Bottom+rounding
}

func (b graphBox) overlaps(other graphBox) bool {
	return b.Left < other.Right && other.Left < b.Right && b.Top < other.Bottom && other.Top < b.Bottom
}

type graphNode struct {
	Label     string
	Members   []string // These are the routers or ASes that the node stands for, by its tooltip.
	Classes   []string
	Box, Text graphBox
}

// A graphEdge has the indexes of the nodes in which its line starts and ends.
type graphEdge struct {
	From, To int
	Mark     string
}

// A drawnGraph is the graph of AS paths as it is on the screen.
type drawnGraph struct {
	Panel, Picture graphBox
	Nodes          []graphNode
	Edges          []graphEdge
	Legend         string
}

const readGraph = `(async () => {
	// The graph follows a new width in the next frame.
	await new Promise(resolve => requestAnimationFrame(() => requestAnimationFrame(resolve)));
	const graph = document.querySelector('.graph');
	const box = element => element.getBoundingClientRect().toJSON();
	const nodes = [...graph.querySelectorAll('.node')];
	const nodeAt = ({x, y}) => nodes.findIndex(node => {
		const rect = node.querySelector('rect').getBBox();
		return x >= rect.x && x <= rect.x + rect.width && y >= rect.y - 1 && y <= rect.y + rect.height + 1;
	});
	return {
		panel: box(graph.closest('.panel')),
		picture: box(graph.querySelector('svg')),
		legend: [...graph.querySelectorAll('.legend :is(.key, p, dt, dd)')].map(part => part.textContent).join(' '),
		nodes: nodes.map(node => ({
			label: node.querySelector('text').textContent,
			members: node.querySelector('title').textContent.replace(/: \S+ paths? drawn$/, '').split(', '),
			classes: [...node.classList],
			box: box(node.querySelector('rect')),
			text: box(node.querySelector('text')),
		})),
		edges: [...graph.querySelectorAll('.edge')].map(edge => ({
			from: nodeAt(edge.getPointAtLength(0)), to: nodeAt(edge.getPointAtLength(edge.getTotalLength())), mark: edge.classList[1],
		})),
	};
})()`

// graph reads the graph, and checks what must hold for every one: it fits, is legible, and leads down from node to node.
func (b *browser) graph() drawnGraph {
	b.t.Helper()
	b.await(".graph svg", "")
	g, err := chromedp.Run(b.ctx, chromedp.Evaluate[drawnGraph](readGraph, chromedp.EvalAwaitPromise))
	require.NoError(b.t, err)

	assert.True(b.t, g.Panel.contains(g.Picture), "the picture leaves its panel")
	assert.LessOrEqual(b.t, g.Picture.Bottom-g.Picture.Top, 520.0, "a small screen does not show both routers and origins")
	for i, node := range g.Nodes {
		assert.True(b.t, g.Picture.contains(node.Box), "%s is out of sight", node.Label)
		assert.True(b.t, node.Box.contains(node.Text), "%s does not fit in its node", node.Label)
		assert.GreaterOrEqual(b.t, node.Text.Bottom-node.Text.Top, 12.0, "%s is too small to read", node.Label)
		for _, other := range g.Nodes[:i] {
			assert.False(b.t, node.Box.overlaps(other.Box), "%s overlaps %s", node.Label, other.Label)
		}
	}
	for _, edge := range g.Edges {
		require.NotContains(b.t, []int{edge.From, edge.To}, -1, "an edge has a loose end")
		assert.Less(b.t, g.Nodes[edge.From].Box.Bottom, g.Nodes[edge.To].Box.Top, "an edge does not lead down")
	}
	return g
}

// atEachWidth checks the graph beside the table, with the page's width, and on a phone.
func (b *browser) atEachWidth(check func(g drawnGraph)) {
	b.t.Helper()
	for _, width := range []int64{1000, 360, 1280} {
		b.do(chromedp.EmulateViewport(width, 900))
		check(b.graph())
	}
}

// showRoutesFor empties the view first, so that the one before cannot pass for it.
func (b *browser) showRoutesFor(query string) {
	b.t.Helper()
	evaluate[bool](b, fmt.Sprintf("document.querySelector('main').replaceChildren(), location.hash = %q, true", "#/routes?"+query))
	b.await(".routes", "")
}

// labels returns those of the nodes that have a class.
func (g drawnGraph) labels(class string) (labels []string) {
	for _, node := range g.Nodes {
		if slices.Contains(node.Classes, class) {
			labels = append(labels, node.Label)
		}
	}
	return labels
}

// members returns all that the nodes with a class stand for.
func (g drawnGraph) members(class string) (members []string) {
	for _, node := range g.Nodes {
		if slices.Contains(node.Classes, class) {
			members = append(members, node.Members...)
		}
	}
	return members
}

// trace follows the lines with a mark from the top down, and returns the labels on their way. They must form one path.
func (g drawnGraph) trace(mark string) string {
	edges := slices.DeleteFunc(slices.Clone(g.Edges), func(edge graphEdge) bool { return edge.Mark != mark })
	slices.SortFunc(edges, func(a, b graphEdge) int { return int(g.Nodes[a.From].Box.Top - g.Nodes[b.From].Box.Top) })
	var labels []string
	for i, edge := range edges {
		if i == 0 {
			labels = append(labels, g.Nodes[edge.From].Label)
		} else if edge.From != edges[i-1].To {
			labels = append(labels, "(a break)")
		}
		labels = append(labels, g.Nodes[edge.To].Label)
	}
	return strings.Join(labels, " ")
}

// inventedEdges returns the edges between ASes that follow each other in none of some paths, which are like "1 2 3".
func (g drawnGraph) inventedEdges(paths []string) (invented []string) {
	all := " " + strings.Join(paths, " | ") + " "
	for _, edge := range g.Edges {
		from, to := g.Nodes[edge.From], g.Nodes[edge.To]
		isReal := slices.Contains(from.Classes, "router")
		for _, upper := range from.Members {
			for _, lower := range to.Members {
				isReal = isReal || strings.Contains(all, strings.ReplaceAll(" "+upper+" "+lower+" ", "AS", ""))
			}
		}
		if !isReal {
			invented = append(invented, from.Label+" to "+to.Label)
		}
	}
	return invented
}
