"""The controlled phase diag ω^(−ab), which some transmons make more cleanly than its inverse."""

from qudit_bell.compiling.entanglers.cz import ControlledPhase


class InverseControlledPhase(ControlledPhase):
    exponent = -1


ENTANGLER = InverseControlledPhase
