"""`design`: the best test for a given state, inequality and detector."""
