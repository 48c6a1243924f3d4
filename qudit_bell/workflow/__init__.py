"""Whole experiments: naming, loading, running, judging and saving them."""
