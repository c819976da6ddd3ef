"""The name in a released pickle, and the name today, each as "module:name"."""

MOVED: dict[str, str] = {
    "reglib.cur._path:_rebuild": "reglib.cur._newton.points:weights_at",
}
