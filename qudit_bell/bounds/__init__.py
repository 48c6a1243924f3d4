"""Classical, quantum and no-signalling bounds of an inequality."""
