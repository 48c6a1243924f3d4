"""Faacets' YAML, which states its own notation. The first party's index runs fastest."""

import contextlib
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import yaml

from qudit_bell.core.errors import InputError
from qudit_bell.files.inequalities.stated import Form, Stated, rational
from qudit_bell.model.inequality import Inequality
from qudit_bell.model.notations import Notation

_NOTATIONS: dict[str, Notation] = {
    "non-signaling correlators": "correlator",
    "non-signaling collins-gisin": "collins-gisin",
    "non-signaling probabilities": "probability",
    "signaling probabilities": "probability",
}


def read_faacets(content: str) -> list[Stated]:
    try:
        documents = [document for document in yaml.safe_load_all(content) if document is not None]
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split()):.120}") from None
    try:
        return list(map(_stated, documents))
    except (KeyError, TypeError, AttributeError):
        raise InputError(
            "expected a Faacets expression, with a scenario, a representation and coefficients"
        ) from None


def _stated(document: Mapping[str, Any]) -> Stated:
    coefficients = _coefficients(document.get("bra", document))
    sign, bound = _orientation(document)
    name = _text(document.get("shortName", ""))
    if sign < 0:
        name += " (negated)"
    inequality = Inequality(sign * coefficients, name=name.strip())
    return Stated(inequality, None if bound is None else sign * bound)


def _coefficients(expression: Mapping[str, Any]) -> np.ndarray:
    representation = _text(expression["representation"])
    if (notation := _NOTATIONS.get(representation.casefold())) is None:
        raise InputError(
            f"the representation {representation!r} is none of {', '.join(_NOTATIONS)}"
        )
    outcomes, terms = _outcomes(expression["scenario"]), expression["coefficients"]
    form = Form(notation, [*map(len, outcomes), *map(max, outcomes)])
    numerators = terms["numerator"] if isinstance(terms, Mapping) else terms
    flat = np.array([rational(_text(term)) for term in numerators])
    if isinstance(terms, Mapping):
        flat *= rational(f"1/{_text(terms['denominator'])}")
    if any(len(set(party)) > 1 for party in outcomes):
        if notation == "correlator":
            raise InputError("in correlators, all settings must have as many outcomes: two")
        flat = _padded(flat, outcomes, notation)
    if notation == "probability" and flat.size == math.prod(form.scenario):
        # The order is a, x, b, y, …, of which a runs fastest.
        parties = len(form.scenario) // 2
        order = [axis for party in range(parties) for axis in (parties + party, party)]
        table = flat.reshape([form.scenario[axis] for axis in order], order="F")
        return table.transpose(np.argsort(order))
    return form.from_flat(flat, first_is_fastest=True).coefficients


def _padded(flat: np.ndarray, outcomes: list[list[int]], notation: Notation) -> np.ndarray:
    """Gives a party's settings equally many outcomes, by repeating each one's last.

    That changes no bound, since a model may merge an outcome with its copies, or never use them.
    """
    omitted = int(notation == "collins-gisin")  # It omits the last outcome, and adds a constant.
    shape = [omitted + sum(count - omitted for count in party) for party in outcomes]
    if flat.size != math.prod(shape):
        raise InputError(
            f"there are {flat.size} coefficients, but this scenario has {math.prod(shape)}"
        )
    table = flat.reshape(shape, order="F")
    for axis, party in enumerate(outcomes):
        ends = omitted + np.cumsum(np.array(party) - omitted)
        places = np.repeat(ends, max(party) - np.array(party))
        table = np.insert(table, places, 0 if omitted else table.take(places - 1, axis), axis)
    warnings.warn(
        f"The settings have {' and '.join(map(str, outcomes))} outcomes. Where a party's setting "
        "has fewer than its others, further outcomes count as the last one. That changes no bound.",
        stacklevel=2,
    )
    return table.ravel(order="F")


def _outcomes(scenario: Any) -> list[list[int]]:
    """Reads "[(2 2) (3 3 3)]", which lists the outcomes of each setting of each party."""
    spelt = " ".join(map(_text, scenario)) if isinstance(scenario, list) else _text(scenario)
    parties = [list(map(int, party.split())) for party in re.findall(r"[(\[]([\d ]+)[)\]]", spelt)]
    if not parties or not all(party and min(party) > 0 for party in parties):
        raise InputError(f"the scenario {spelt!r} must list the outcomes, as in [(2 2) (3 3 3)]")
    return parties


def _orientation(document: Mapping[str, Any]) -> tuple[int, float | None]:
    """Returns −1 if only a lower bound is given, since ours are upper ones, and that bound."""
    is_lower = "lower" in document and "upper" not in document
    side = document.get("lower" if is_lower else "upper") or document
    local = _text(side.get("bounds", {}).get("local"), otherwise="")
    bound = None
    with contextlib.suppress(InputError):  # An interval or a formula is not evaluated.
        bound = rational(local.rpartition("=")[2])
    return -1 if is_lower or ">=" in local else 1, bound


def _text(value: Any, otherwise: str | None = None) -> str:
    """Spells out single values only: through aliases, a short list can be enormous."""
    if isinstance(value, str | int | float):
        return str(value)
    if otherwise is None:
        raise TypeError("not a single value")
    return otherwise
