"""The loops that a long profile spends its time in, in the subset of Python that numba compiles."""

from wearmeter._base import Floats, Ints

BLOCK_ROWS = 256  # the bases of this many rows stay in the processor's nearest cache
LINEAR, ABS, RECIPROCAL = range(3)


def lag(steady: Floats, weight: float, gain: float, state: float, total: Floats) -> float:
    """Add a first-order lag's weighted state after each step to `total`, and return the last state."""
    # The gap is exactly zero once settled, and only one product and one sum wait for the step before.
    keep, gap, before = 1 - gain, 0.0, state
    for row in range(len(steady)):
        gap = keep * gap + keep * (before - steady[row])
        before = steady[row]
        total[row] += weight * (before + gap)
        if row & 63 == 0 and abs(gap) < 1e-30:  # subnormal numbers are slow
            gap = 0.0
    return before + gap


def polynomials(
    columns: Floats,
    kinds: Ints,
    numbers: Floats,
    terms: Ints,
    coefficients: Floats,
    bases: Floats,
    totals: Floats,
) -> None:
    """Add terms to the vectors of `totals`, a block of rows at a time.

    A basis has a row in `kinds` (its column and shape) and in `numbers` (low, high, centre and 1 / scale). A
    term has one in `terms`: its vector, then four bases. `bases` is room for them all, then a vector of ones.
    """
    for start in range(0, columns.shape[1], BLOCK_ROWS):
        end = min(start + BLOCK_ROWS, columns.shape[1])
        for index in range(len(kinds)):
            column, basis, shape = columns[kinds[index, 0], start:end], bases[index], kinds[index, 1]
            low, high, centre, gain = (
                numbers[index, 0],
                numbers[index, 1],
                numbers[index, 2],
                numbers[index, 3],
            )
            for row in range(end - start):
                basis[row] = (min(max(column[row], low), high) - centre) * gain
            if shape == ABS:
                for row in range(end - start):
                    basis[row] = abs(basis[row])
            elif shape == RECIPROCAL:
                for row in range(end - start):
                    basis[row] = 1 / (1 + basis[row])
        for index in range(len(terms)):
            total, coefficient = totals[terms[index, 0], start:end], coefficients[index]
            a, b = bases[terms[index, 1]], bases[terms[index, 2]]
            c, d = bases[terms[index, 3]], bases[terms[index, 4]]
            for row in range(end - start):
                total[row] += a[row] * coefficient * b[row] * c[row] * d[row]
