"""Measured counts, in the forms in which laboratories and software stacks keep them."""
