"""Checks of single arguments. Each returns the value in its plain Python type."""

import math
import numbers
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from qudit_bell.core import limits
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option


def integer(
    name: str, value: Any, *, minimum: int | None = None, maximum: int | None = None
) -> int:
    """Accepts a whole number, also when it is written as a float such as 1e6."""
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole:
        raise _refusal(name, f"must be a whole number, not {value!r}")
    if minimum is not None and value < minimum:
        raise _refusal(name, f"must be at least {minimum}, not {value}")
    if maximum is not None and value > maximum:
        raise _refusal(name, f"must be at most {maximum}, not {value}")
    return int(value)


def real(name: str, value: Any) -> float:
    """Accepts a finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise _refusal(name, f"must be a finite number, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> Fraction:
    """Reads a number, or text such as "2/3". A float is taken for the decimal that it prints as."""
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    try:
        is_ratio = isinstance(value, str) and "/" in value
        return Fraction(value) if is_ratio else Fraction(repr(real(name, float(value))))
    except (TypeError, ValueError, ZeroDivisionError):
        raise _refusal(name, f"must be a number or a fraction, not {value!r}") from None


def positive(name: str, value: Any) -> float:
    """Accepts a finite number above zero."""
    if real(name, value) <= 0:
        raise _refusal(name, f"must be positive, not {value}")
    return float(value)


def probability(name: str, value: Any, *, strict: bool = False) -> float:
    """Accepts a number in [0, 1], or in (0, 1) if `strict`."""
    number = real(name, value)
    if not 0 <= number <= 1 or (strict and number in (0, 1)):
        raise _refusal(name, f"must lie in {'(0, 1)' if strict else '[0, 1]'}, not {value}")
    return number


def shots(name: str, value: Any) -> int:
    """Accepts a number of trials."""
    if integer(name, value, minimum=1) > limits.MAX_SHOTS:
        raise _refusal(name, f"must be at most the limit of 10^18, not {value:.3g}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Accepts true or false only, since text such as "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise _refusal(name, f"must be true or false, not {value!r}")
    return bool(value)


def items(name: str, value: Any) -> list[Any]:
    """Accepts a list, or text whose items are separated by commas or spaces."""
    if isinstance(value, str):
        return value.replace(",", " ").split()
    if not isinstance(value, Iterable):
        raise _refusal(name, f"must be a list, not {value!r}")
    return list(value)


def pairs(name: str, value: Any, meaning: str) -> list[tuple[int, int]]:
    """Accepts pairs of different whole numbers from 0, or text such as "0-1,1-2"."""
    checked = []
    for item in items(name, value):
        is_text = isinstance(item, str) and re.fullmatch(r"\d+-\d+", item)
        ends = list(map(int, item.split("-"))) if is_text else item
        if np.shape(ends) != (2,) or ends[0] == ends[1]:
            raise _refusal(name, f"must be {meaning}, such as 0-1,1-2; got {item!r}")
        first, second = (integer(f"each number in {option(name)}", end, minimum=0) for end in ends)
        checked.append((first, second))
    return checked


def is_prime(number: int) -> bool:
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))


def odd_prime(name: str, value: Any) -> int:
    """Accepts 3, 5, 7, 11, …"""
    number = integer(name, value)
    if number > 2**31:
        raise _refusal(name, f"= {number} is far past the size limits")
    if number == 2 or not is_prime(number):
        raise _refusal(name, f"must be an odd prime (3, 5, 7, 11, ...), not {number}")
    return number


def numeric_array(name: str, value: Any, *, allow_complex: bool = False) -> np.ndarray:
    """Accepts a rectangular array of finite numbers. The result may share memory with `value`."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise _refusal(name, "must be a rectangular array; its rows differ in length") from None
    if array.dtype.kind not in ("biufc" if allow_complex else "biuf"):
        raise _refusal(name, f"must hold only {'' if allow_complex else 'real '}numbers")
    if not np.isfinite(array).all():
        raise _refusal(name, "must be finite, but holds NaN or infinity")
    return array


def _refusal(name: str, complaint: str) -> InputError:
    return InputError(f"{option(name)} {complaint}", options=[name])


def set_fields(frozen: object, **checked: Any) -> None:
    """Stores the checked form of a frozen dataclass's fields, from its `__post_init__`."""
    vars(frozen).update(checked)


def read_only(array: np.ndarray, dtype: type) -> np.ndarray:
    """Returns a copy that neither its owner nor the caller can change later."""
    copy: np.ndarray = np.array(array, dtype=dtype, order="C")
    copy.flags.writeable = False
    return copy
