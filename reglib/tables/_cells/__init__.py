"""From a body to typed columns."""
