"""The table as one bare matrix, whose rows run over some axes and whose columns over the rest."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.files.counts.labels import numerals
from qudit_bell.files.counts.labels.axis import listed
from qudit_bell.files.counts.layouts import Match
from qudit_bell.files.counts.sources.opening import Part
from qudit_bell.files.counts.sources.sheets import Row, Sheet
from qudit_bell.files.counts.tables.block_titles import Title, titles_fit
from qudit_bell.files.counts.tables.header import content_of, is_comment, tidied
from qudit_bell.files.counts.tallying.request import Request
from qudit_bell.files.counts.tallying.tally import Tally, amounts_of
from qudit_bell.model import tensors


def recognise(part: Part, request: Request) -> Match | None:
    if not isinstance(part, Sheet) or request.columns or "count" in request.axes:
        return None
    first = next(filter(_are_numbers, (content_of(row) for _, row in part.head)), [])
    height, rest = divmod(math.prod(request.shape), len(first) or 1)
    if rest or min(len(first), height) < 2:
        return None
    orders = [order for order in _orders(request) if _splits(order, height, request)]
    if not orders:
        return None
    rows: dict[str, Row] = {}
    titles, comments = [], []
    for number, row in part.numbered():
        cells = content_of(row)
        if 0 < len(cells) < len(first) and not any(map(numerals.is_number, cells)):
            titles.append((len(rows), " ".join(cells)))
        elif is_comment(tidied(row)):
            comments.append((len(rows), " ".join(tidied(row))))
        elif cells:
            rows[part.place(number)] = cells
            if len(cells) != len(first) or len(rows) > height:
                return None
    if len(rows) < height:
        return None
    read = functools.partial(_read, rows, titles, comments, orders)
    return Match(read, ("axes",), is_stated=bool(request.axes))


def _are_numbers(cells: Row) -> bool:
    return bool(cells) and all(map(numerals.is_number, cells))


def _orders(request: Request) -> list[Sequence[str]]:
    if request.axes:
        return [request.axes]
    _, paired, *others = tensors.usual_orders(request.parties).values()
    usual = (paired, range(len(request.roles)), others[0])
    return [[request.roles[axis] for axis in order] for order in usual]


def _splits(order: Sequence[str], height: int, request: Request) -> bool:
    return height in np.cumprod(request.sizes(order))


def _fitting_orders(
    titles: list[Title], height: int, orders: list[Sequence[str]], request: Request
) -> list[Sequence[str]]:
    """Returns those of the orders that the titles allow, or else with the settings exchanged."""
    settings = request.roles[: request.parties]
    exchanged = dict(zip(settings, reversed(settings), strict=True))
    others = [[exchanged.get(role, role) for role in order] for order in orders]
    if request.roles not in others:
        others.append(request.roles)
    width = math.prod(request.shape) // height
    for candidates in (orders, others):
        possible = [order for order in candidates if _splits(order, height, request)]
        if fitting := [order for order in possible if titles_fit(titles, order, width, request)]:
            return fitting
    return []


def _read(
    rows: dict[str, Row],
    titles: list[Title],
    comments: list[Title],
    orders: list[Sequence[str]],
    tally: Tally,
) -> None:
    request = tally.request
    fitting = _fitting_orders([*titles, *comments], len(rows), orders, request)
    choices = " or ".join(option("axes", order) for order in fitting)
    if not fitting or (request.axes and request.axes not in fitting):
        texts = listed(repr(text) for _, text in sorted([*titles, *comments]))
        cure = f"they fit {choices}" if fitting else "put the blocks in order"
        order = option("axes", request.axes) if request.axes else "every usual order of the axes"
        raise InputError(f"the titles {texts} contradict {order}; {cure}")
    if not request.axes:
        raise InputError(
            "this is one matrix without labels; name the axes of its rows and then those of its "
            f"columns, the slowest first, as in {choices}"
        )
    if titles:
        texts = listed(repr(text) for _, text in titles)
        tally.note(f"ignored the text {texts}.", code="ignored-text")
    places = {cell: place for place, row in reversed(rows.items()) for cell in row}
    values = tally.numbers(places)
    matrix = amounts_of([values[cell] for row in rows.values() for cell in row])
    table = matrix.reshape(request.sizes(request.axes))
    tally.add_array(table.transpose([request.axes.index(role) for role in request.roles]))
