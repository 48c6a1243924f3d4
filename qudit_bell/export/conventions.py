"""What an export and the readers of its results agree on. It imports nothing, not even Cirq."""

MANIFEST = "manifest.json"
DIGIT_ORDERS = ("first-qudit-left", "bit-0-right")
