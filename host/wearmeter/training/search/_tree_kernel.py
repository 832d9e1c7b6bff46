"""Growing and walking a regression tree, in the subset of Python that numba compiles."""

from wearmeter._base import Floats, Ints

FEATURE, LEFT, START, END, CUT, LINKS = range(6)  # a node's whole numbers; its right child follows its left
THRESHOLD, VALUE, GAIN, FIGURES = range(4)
_APART = 1e-7  # inputs that are closer are one value


def grow(
    vectors: Floats,
    order: Ints,
    target: Floats,
    weights: Floats,
    fewest_rows: int,
    firsts: Ints,
    links: Ints,
    figures: Floats,
    spare: Ints,
) -> int:
    """Split the leaf that gains most until none does or `links` is full, and return the count of nodes.

    `vectors` has one for each input, and `order` the rows in use as each sorts them; it is shuffled. `links`
    and `figures` come zeroed. Between equal splits, a node takes the first input from its own of `firsts`.
    """
    inputs, nodes, rated = len(vectors), 1, 0
    links[0, END] = order.shape[1]
    while True:
        for node in range(rated, nodes):
            start, end = links[node, START], links[node, END]
            total = weight = 0.0
            for place in range(start, end):
                total += weights[order[0, place]] * target[order[0, place]]
                weight += weights[order[0, place]]
            mean = figures[node, VALUE] = total / weight
            best = 1e-20 * weight * (1 + mean * mean)  # less is rounding
            for turn in range(inputs):
                feature = (firsts[node] + turn) % inputs
                vector, rows, excess, left = vectors[feature], order[feature], 0.0, 0.0
                for place in range(start, end - fewest_rows):
                    row = rows[place]
                    excess += weights[row] * (target[row] - mean)
                    left += weights[row]
                    if excess * excess * weight > best * left * (weight - left):
                        below, above = vector[row], vector[rows[place + 1]]
                        if place + 1 - start >= fewest_rows and above > below + _APART:
                            best = figures[node, GAIN] = excess * excess * weight / (left * (weight - left))
                            figures[node, THRESHOLD] = (below + above) / 2
                            links[node, FEATURE], links[node, CUT] = feature, place + 1
        rated, node = nodes, 0
        for other in range(nodes - 1, 0, -1):
            if figures[other, GAIN] > figures[node, GAIN]:
                node = other
                if len(links) >= 2 * order.shape[1] - 1:  # with room for every split, any order will do
                    break
        if figures[node, GAIN] == 0 or nodes + 2 > len(links):
            return nodes
        start, cut, end = links[node, START], links[node, CUT], links[node, END]
        vector, threshold = vectors[links[node, FEATURE]], figures[node, THRESHOLD]
        for feature in range(inputs):
            rows, kept, moved = order[feature], start, 0
            for place in range(start, end):
                row = rows[place]
                goes_left = int(vector[row] <= threshold)
                rows[kept] = spare[moved] = row
                kept, moved = kept + goes_left, moved + 1 - goes_left
            for place in range(moved):
                rows[cut + place] = spare[place]
        links[node, LEFT], figures[node, GAIN] = nodes, 0.0
        links[nodes, START], links[nodes, END] = start, cut
        links[nodes + 1, START], links[nodes + 1, END] = cut, end
        nodes += 2


def walk(vectors: Floats, links: Ints, figures: Floats, rows: Ints, spans: Ints, nodes: Ints) -> None:
    """Fill `nodes` with each point's leaf, by sorting `rows` node by node: no branch depends on a point."""
    spans[0, 0], spans[0, 1] = 0, len(rows)
    for node in range(len(links)):
        start, end, left = spans[node, 0], spans[node, 1], links[node, LEFT]
        own, vector, threshold, kept = (
            rows[start:end],
            vectors[links[node, FEATURE]],
            figures[node, THRESHOLD],
            0,
        )
        if left == 0:
            for place in range(len(own)):
                nodes[own[place]] = node
            continue
        for place in range(len(own)):
            row = own[place]
            own[place], own[kept] = own[kept], row
            kept += int(vector[row] <= threshold)
        spans[left, 0], spans[left, 1] = start, start + kept
        spans[left + 1, 0], spans[left + 1, 1] = start + kept, end
