"""Qudit gates and channels for Cirq. Once this is imported, `cirq.read_json` reads them."""

import cirq

from qudit_bell.gates import base
from qudit_bell.gates.channels import (
    AmplitudeDampingChannel,
    DephasingChannel,
    DepolarizingChannel,
)
from qudit_bell.gates.clifford import (
    CSumGate,
    DisplacementGate,
    FourierGate,
    PauliBasisGate,
    XGate,
)
from qudit_bell.gates.diagonal import (
    CubeGate,
    CZGate,
    DiagonalPhaseGate,
    PolynomialPhaseGate,
    RationalPhaseGate,
    ZGate,
)
from qudit_bell.gates.entanglers import ControlledExchange, LightShiftGate, MolmerSorensenGate
from qudit_bell.gates.preparation import MixedStateChannel, PureStateGate
from qudit_bell.gates.pulses import TwoLevelRotation, VirtualPhase

__all__ = [
    "AmplitudeDampingChannel",
    "CSumGate",
    "CZGate",
    "ControlledExchange",
    "CubeGate",
    "DephasingChannel",
    "DepolarizingChannel",
    "DiagonalPhaseGate",
    "DisplacementGate",
    "FourierGate",
    "LightShiftGate",
    "MixedStateChannel",
    "MolmerSorensenGate",
    "PauliBasisGate",
    "PolynomialPhaseGate",
    "PureStateGate",
    "RationalPhaseGate",
    "TwoLevelRotation",
    "VirtualPhase",
    "XGate",
    "ZGate",
]

cirq.DEFAULT_RESOLVERS.append(base.resolver)
