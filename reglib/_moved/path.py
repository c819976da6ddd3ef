"""The name in a released pickle, and the name today, each as "module:name"."""

MOVED: dict[str, str] = {}
