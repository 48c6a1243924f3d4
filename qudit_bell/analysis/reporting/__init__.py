"""A report as text, as a page, as a methods paragraph and as a figure."""
