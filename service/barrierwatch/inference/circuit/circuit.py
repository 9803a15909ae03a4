"""A network as one flat arithmetic circuit (Darwiche 2003), evaluated a layer at a time.

Its inputs are a weight for each state of each node. The pass up gives the probability of the
findings, and the pass down its derivative by every input, and so every marginal at once.
Nothing is ever subtracted, so tiny probabilities keep their digits and zeros stay zeros.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from barrierwatch.arrays import Floats, Ints
from barrierwatch.inference.arithmetic import Arithmetic, without_underflow
from barrierwatch.inference.circuit.elimination import Product
from barrierwatch.inference.circuit.factors import Factors
from barrierwatch.inference.state_index import StateIndex

# Three rows of slots: values[out] += values[left] * values[right].
_Layer = tuple[Ints, Ints, Ints]

# Columns are evaluated in blocks of about this many values, which stay in the processor's cache.
_BLOCK = 1 << 18


class Circuit:
    """The engine for networks whose variable elimination is small enough."""

    reaches_gates = True
    searchable = True

    def __init__(self, index: StateIndex, factors: Factors, products: Sequence[Product]) -> None:
        """Lay out the slots, in order: the inputs, 0 and 1, the tables' entries, the products."""
        self._index = index
        zero = index.size
        slots, entries = _first_slots(index, factors)
        self._constants = np.concatenate([np.zeros(zero + 1), [1.0], *entries])
        free = computed = len(self._constants)
        terms: dict[int, list[Ints]] = defaultdict(list)
        held: dict[Product, Ints] = {}
        for product in products:
            if product.parts is None:
                held[product] = slots[product.factor]
                continue
            left, right = ((part.scope, held.pop(part)) for part in product.parts)
            held[product], found, free = _multiply(left, right, product.scope, zero, free)
            terms[product.depth].append(found)
        self._size = free
        self._top = int(held[products[-1]])
        self._up: list[_Layer] = []
        self._down: list[_Layer] = []
        for depth in sorted(terms):
            out, first, second = np.concatenate(terms.pop(depth), axis=1)
            self._up.append((out, first, second))
            # Derivatives lie after the values, so that the pass down is more layers of one kind.
            varied, other = np.concatenate([first, second]), np.concatenate([second, first])
            needed = (varied < zero) | (varied >= computed)
            above = np.concatenate([out, out])
            self._down.append((varied[needed] + free, above[needed] + free, other[needed]))
        self._down.reverse()

    def log_totals(self, weights: Floats) -> Floats:
        """Return ln P(findings) for each row of weights."""
        return np.concatenate(
            [without_underflow(self._totals, block) for block in self._blocks(weights)]
        )

    def posteriors(self, weights: Floats, wanted: Sequence[str]) -> tuple[Floats, Floats]:
        """Return, for each row of weights, ln P(findings) and every P(state | findings)."""
        found = [without_underflow(self._posteriors, block) for block in self._blocks(weights)]
        if len(found) == 1:
            return found[0]
        totals, posteriors = zip(*found, strict=True)
        return np.concatenate(totals), np.concatenate(posteriors)

    def _blocks(self, weights: Floats) -> list[Floats]:
        step = max(1, _BLOCK // self._size)
        return [weights[start : start + step] for start in range(0, len(weights), step)]

    def _totals(self, numbers: Arithmetic, weights: Floats) -> Floats:
        return numbers.log(self._pass_up(numbers, weights, self._size)[self._top])

    def _posteriors(self, numbers: Arithmetic, weights: Floats) -> tuple[Floats, Floats]:
        size, inputs = self._size, self._index.size
        values = self._pass_up(numbers, weights, 2 * size)
        values[size + self._top] = numbers.one
        _run(numbers, self._down, values)
        joints = numbers.times(values[:inputs], values[size : size + inputs])
        return numbers.log(values[self._top]), self._index.normalised(numbers, joints.T)

    def _pass_up(self, numbers: Arithmetic, weights: Floats, size: int) -> Floats:
        values = np.full((size, len(weights)), numbers.zero)
        values[: len(self._constants)] = numbers.lift(self._constants)[:, None]
        values[: self._index.size] = numbers.lift(weights.T)
        _run(numbers, self._up, values)
        return values


def _run(numbers: Arithmetic, layers: Sequence[_Layer], values: Floats) -> None:
    add_at, times, flat = numbers.plus.at, numbers.times, values.reshape(-1)
    width = values.shape[1]
    if width == 1:
        for out, left, right in layers:
            add_at(flat, out, times(flat[left], flat[right]))
        return
    columns = np.arange(width)
    for out, left, right in layers:
        terms = values.take(left, axis=0)
        times(terms, values.take(right, axis=0), out=terms)
        # `at` is quick only in one dimension.
        add_at(flat, ((out * width)[:, None] + columns).reshape(-1), terms.reshape(-1))


def _first_slots(index: StateIndex, factors: Factors) -> tuple[list[Ints], list[Floats]]:
    """Return the slot of each cell of each factor, and the entries that go in the new slots."""
    slots = [np.arange(span.start, span.stop) for span in index.spans.values()]
    entries = []
    free = index.size + 2
    for table in factors.tables():
        values, cells = np.unique(table, return_inverse=True)
        slots.append(np.where(table > 0, cells + free, index.size))
        entries.append(values)
        free += len(values)
    return [*slots, np.array(index.size + 1)], entries


def _multiply(
    left: tuple[tuple[int, ...], Ints],
    right: tuple[tuple[int, ...], Ints],
    kept: tuple[int, ...],
    zero: int,
    free: int,
) -> tuple[Ints, Ints, int]:
    """Return the slots of a product summed down to `kept`, its terms, and the next free slot.

    Terms with a structural zero are left out, which is most of those that come from a gate.
    """
    sizes = dict(zip(left[0] + right[0], left[1].shape + right[1].shape, strict=True))
    axes = sorted(sizes)

    def spread(scope: tuple[int, ...], cells: Ints) -> Ints:
        return cells.reshape([sizes[axis] if axis in scope else 1 for axis in axes])

    shape = [sizes[axis] for axis in kept]
    first, second = spread(*left), spread(*right)
    live = (first != zero) & (second != zero)
    used = live.any(axis=tuple(i for i, axis in enumerate(axes) if axis not in kept))
    count = np.count_nonzero(used)
    out = np.full(shape, zero)
    out[used] = np.arange(free, free + count)
    terms = np.empty((3, *live.shape), np.intp)
    terms[0], terms[1], terms[2] = spread(kept, out), first, second
    return out, terms.reshape(3, -1).compress(live.reshape(-1), axis=1), free + int(count)
