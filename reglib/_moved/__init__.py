"""Each package's part of the table in `reglib._legacy`."""
