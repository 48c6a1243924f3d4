"""Gates and circuits as plain data, which give a test's numbers without importing Cirq.

Each gate here defines the parameters and the matrix of the Cirq gate of the same name in
`qudit_bell.gates`. That gate inherits from it, and documents its arguments.
"""

from qudit_bell.plain.arrays import MatrixGate as MatrixGate
from qudit_bell.plain.arrays import MixedStateChannel as MixedStateChannel
from qudit_bell.plain.arrays import PureStateGate as PureStateGate
from qudit_bell.plain.base import Gate as Gate
from qudit_bell.plain.base import Unitary as Unitary
from qudit_bell.plain.circuit import Circuit as Circuit
from qudit_bell.plain.clifford import CSumGate as CSumGate
from qudit_bell.plain.clifford import FourierGate as FourierGate
from qudit_bell.plain.clifford import PauliBasisGate as PauliBasisGate
from qudit_bell.plain.clifford import XGate as XGate
from qudit_bell.plain.diagonal import CubeGate as CubeGate
from qudit_bell.plain.diagonal import CZGate as CZGate
from qudit_bell.plain.diagonal import DiagonalPhaseGate as DiagonalPhaseGate
from qudit_bell.plain.diagonal import PolynomialPhaseGate as PolynomialPhaseGate
from qudit_bell.plain.diagonal import RationalPhaseGate as RationalPhaseGate
from qudit_bell.plain.diagonal import ZGate as ZGate
from qudit_bell.plain.pulses import TwoLevelRotation as TwoLevelRotation
from qudit_bell.plain.pulses import VirtualPhase as VirtualPhase

NAMED_GATES = (
    CSumGate,
    CubeGate,
    CZGate,
    DiagonalPhaseGate,
    FourierGate,
    MixedStateChannel,
    PauliBasisGate,
    PolynomialPhaseGate,
    PureStateGate,
    RationalPhaseGate,
    TwoLevelRotation,
    VirtualPhase,
    XGate,
    ZGate,
)
"""The gates that a test's file stores under their class names."""
