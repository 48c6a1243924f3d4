"""Choosing the shots, the test and the inequality for a given device."""
