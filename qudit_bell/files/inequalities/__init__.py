"""Inequalities, in the forms in which theorists and their programs keep them."""
