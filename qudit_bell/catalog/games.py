"""Named games, whose value is the chance of winning."""

import numpy as np

from qudit_bell import plain
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.catalog.registry import family
from qudit_bell.catalog.stabilizer_states import ghz_preparation
from qudit_bell.model.inequality import Inequality

_PAULIS = {
    "I": [[1, 0], [0, 1]],
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
}
# Each row multiplies to +1 and each column to −1.
_SQUARE = [["+IZ", "+ZI", "+ZZ"], ["+XI", "+IX", "+XX"], ["-XZ", "-ZX", "+YY"]]


@family("magic-square")
def magic_square() -> BellTest:
    """The magic square game, which two ququarts always win.

    Alice fills row x of a 3 × 3 square with bits of even sum, and Bob column y with bits of odd
    sum. They win if they agree on the common cell. An outcome is twice the first bit plus the
    second. Source: Aravind, "A simple demonstration of Bell's theorem involving two observers and
    no probabilities or inequalities", arXiv:quant-ph/0206070.

    Returns:
        The test on a maximally entangled pair, with the value 1 against the local bound 8/9.
    """
    first, second = np.divmod(range(4), 2)
    row, column = (np.array([first, second, first ^ second ^ parity]) for parity in (0, 1))
    x, y, a, b = np.indices((3, 3, 4, 4))
    inequality = Inequality((row[y, a] == column[x, b]) / 9, name="magic-square")
    cells = np.array([[_observable(cell) for cell in line] for line in _SQUARE])
    # The eigenvalues rise with the outcome. The cells are real, so on |Φ⟩ both sides agree.
    bases = [
        list(np.linalg.eigh(-2 * lines[:, 0] - lines[:, 1]).eigenvectors)
        for lines in (cells, cells.swapaxes(0, 1))
    ]
    return BellTest.from_bases(ghz_preparation(4), bases, inequality, name=inequality.name)


@family("gyni")
def gyni() -> BellTest:
    """Guess your neighbour's input: three parties, and no quantum violation.

    The settings are bits of even sum, and all win if each outcome is the next party's setting.
    No quantum strategy beats the local bound, though no-signalling ones reach 1/3. Source: Almeida
    et al., "Guess your neighbour's input: a multipartite non-local game with no quantum advantage",
    arXiv:1003.3844.

    Returns:
        The test in which all answer 0, from |000⟩. Its value is the local bound 1/4.
    """
    x, y, z, a, b, c = np.indices((2,) * 6)
    wins = (x ^ y == z) & (a == y) & (b == z) & (c == x)
    inequality = Inequality(wins / 4, name="gyni")
    return BellTest(plain.Circuit.of((2, 2, 2)), [[[], []]] * 3, inequality, name=inequality.name)


def _observable(cell: str) -> np.ndarray:
    sign = -1 if cell[0] == "-" else 1
    first, second = (np.array(_PAULIS[letter], dtype=complex) for letter in cell[1:])
    return np.asarray(sign * np.kron(first, second).real)
