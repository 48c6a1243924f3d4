"""The values that every other layer passes around: inequalities, counts and their notations."""
