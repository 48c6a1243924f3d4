"""What a design says of its search."""

from collections.abc import Sequence

from qudit_bell.core.spelling import option
from qudit_bell.designing.request import Brief
from qudit_bell.designing.result import Design
from qudit_bell.designing.search import Candidate
from qudit_bell.model import tensors


def so_far(brief: Brief, candidates: Sequence[Candidate]) -> str:
    scores = [own.score for own in candidates if own.noise_share == 1]
    if not scores:
        return ", no violation so far"
    return f", best {brief.objective} {1 - max(scores) if brief.is_threshold else max(scores):.5g}"


def remarks(
    result: Design, brief: Brief, best: Candidate | None, *, ran_out: bool, room: float | None
) -> list[str]:
    state = "any state" if brief.state is None else "the given state"
    inequality = "any inequality" if brief.inequality is None else "the given inequality"
    found = [
        f"The search tried {result.starts} start{'s' * (result.starts > 1)}, with {state} of "
        f"{brief.parties} qudits of dimension {brief.d}, and {inequality} with "
        f"{tensors.describe_shape(brief.shape)}."
    ]
    if ran_out:
        more = f", so a longer {option('time_limit')} may find more" if room is None else ""
        found.append(f"The time ran out{more}.")
    if room is not None and result.test is None:
        return [*found, f"The quantum bound proves that no violation can exceed {_above(room)}."]
    if room is not None:
        found.append(
            f"The quantum bound proves that no value is higher by more than {_above(room)}."
        )
    if result.test is None:
        return [*found, _how_close(brief, best), "That is no proof that no violation exists."]
    return found + _on_use(result, brief, result.test.missed_outcome)


def _above(number: float) -> str:
    return f"{1.05 * number:.1e}"  # Rounding must not lower a bound.


def _how_close(brief: Brief, best: Candidate | None) -> str:
    if best is None:
        return (
            "None violated even without noise"
            + ", on an eigenvector of the state" * brief.is_mixed
            + "."
        )
    what = "the noise" + " and the state's impurity" * brief.is_mixed
    return f"The best one violates with {what} cut to {best.noise_share:.1%} of the given size."


def _on_use(result: Design, brief: Brief, missed: int | None) -> list[str]:
    found = []
    if result.angles is not None:
        found.append(
            "The angles are in degrees. A polariser transmits cos(theta)|0> + exp(i phi) "
            "sin(theta)|1> as the first outcome, and reflects the second; at phi = 0 it is linear."
        )
    else:
        found.append("The bases are in the saved test, and `export` turns them into pulses.")
    if missed == -1:
        label = brief.shape[-1] - 1
        found.append(
            f"Record a missed detection as outcome {label}. If you read the counts by an export's "
            f"manifest, say so with {option('missed_labels', [label])}."
        )
    elif brief.noise.discard_missed:
        found.append("The strength counts all attempts. Discarding some assumes fair sampling.")
    elif missed is not None or len(brief.misses) > 1:
        found.append(f"A missed detection counts as outcome {missed or 0}.")
    if brief.is_mixed:
        found.append(f"A mixed state exports only with {option('format', 'photonic')}.")
    if brief.is_threshold:
        found.append(
            "A test that is made for a threshold may need very many shots. For the fewest, give "
            f"your device's {option(brief.objective)} and {option('objective', 'strength')}."
        )
    return found
