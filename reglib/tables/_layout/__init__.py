"""From rows to a header and a body."""
