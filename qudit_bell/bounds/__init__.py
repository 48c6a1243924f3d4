"""Classical and no-signalling bounds of an inequality."""
