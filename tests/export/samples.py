"""Tests and states to export, and the options of each stack."""

import cirq
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.stats import unitary_group

import qudit_bell as qb
from qudit_bell import gates

STACKS = {
    "cirq": {"format": "cirq"},
    "ladder": {"format": "ditqasm"},
    "star": {"format": "ditqasm", "coupling": "star"},
    "stock": {"format": "ditqasm", "stock_loader": True},
    "superstaq": {"format": "superstaq"},
    "photonic": {"format": "photonic"},
    "qasm2": {"format": "qasm2"},
}

seeds = st.integers(0, 2**32 - 1)


def export_for(stack, test, out, **options):
    if stack == "superstaq":
        pytest.importorskip("cirq_superstaq")
    return qb.export(test, out, **STACKS[stack], **options)


def random_state(size, seed):
    return unitary_group.rvs(size, random_state=seed)[:, 0]


def with_random_bases(preparation, shape):
    """A test of any dimensions, with two random settings for each party."""
    rng = np.random.default_rng(0)
    bases = [unitary_group.rvs(d, size=2, random_state=rng) for d in shape]
    inequality = qb.Inequality(rng.normal(size=(2,) * len(shape) + shape))
    return qb.BellTest.from_bases(preparation, bases, inequality)


def of_state(state, shape):
    prepare = gates.PureStateGate(state, shape).on(*cirq.LineQid.for_qid_shape(shape))
    return with_random_bases(cirq.Circuit(prepare), shape)


@st.composite
def unitaries(draw, d):
    """Generic unitaries, and those whose zeros and equal entries take the special branches."""
    rng = np.random.default_rng(draw(seeds))
    size = draw(st.integers(1, d))
    block = draw(st.sampled_from([np.fft.fft(np.eye(size), norm="ortho"), None]))
    generic = cirq.testing.random_unitary(size, random_state=int(rng.integers(2**32)))
    unitary = np.eye(d, dtype=complex)
    unitary[:size, :size] = generic if block is None else block
    phases = 1j ** rng.integers(4, size=d)
    return unitary[rng.permutation(d)] * phases if draw(st.booleans()) else unitary


@st.composite
def connected_graphs(draw, d):
    levels = draw(st.permutations(range(d)))
    tree = [(levels[k], levels[draw(st.integers(0, k - 1))]) for k in range(1, d)]
    extra = st.permutations(range(d)).map(lambda order: tuple(order[:2]))
    return tree + draw(st.lists(extra, max_size=3))
