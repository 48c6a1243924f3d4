"""The warning for a plan whose gate errors count whole gates, and not a device's pulses."""

import contextlib

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling import entanglers
from qudit_bell.compiling.coupling import couplings
from qudit_bell.core.errors import InputError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.simulation.noise import Noise

_EXPORTED = {"cx": "ions", "cz": "transmons"}  # What the formats use if there is no device.


def caveats(test: BellTest, noise: Noise) -> list[Remark]:
    if test.compiled_for or not (noise.one_qudit_error or noise.two_qudit_error):
        return []
    counts, graphs = [], couplings("ladder", test.dimensions)
    for name, hardware in _EXPORTED.items():
        with contextlib.suppress(InputError):  # A mixed state has no export at all.
            steps = entanglers.named(name)(name, graphs).preparation(test)
            count = sum(len(step.qudits) > 1 for step in steps)
            gates = "entangler" if count == 1 else "entanglers"
            counts.append(f"{count:,} {name} {gates} on {hardware}")
    finding = (
        "The gate errors count whole gates, such as a CSUM, but hardware builds those from several "
        "pulses."
    )
    if counts:
        finding += f" An export would take {', or '.join(counts)}."
    risk = "If your error rates are for single pulses, the shots may be far too few"
    text = f"{finding} {risk}: give {device_option()}."
    return [Remark(finding, f"{risk}.", f"Give {device_option()}.", code="whole-gates", text=text)]


def device_option() -> str:
    flag = option("entangler")
    return flag if flag.startswith("-") else "a device"
