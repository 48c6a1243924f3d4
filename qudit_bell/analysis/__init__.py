"""From counts to an estimate, a p-value and a verdict."""
