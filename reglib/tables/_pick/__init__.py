"""From a table to a series or features."""
