"""From a test's gates to the operations of a device: rotations, couplings and preparations."""
