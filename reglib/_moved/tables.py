"""The name in a released pickle, and the name today, each as "module:name"."""

MOVED = {
    "reglib.tables._columns:as_features": "reglib.tables:as_features",
    "reglib.tables._columns:as_matrix": "reglib.tables:as_matrix",
    "reglib.tables._columns:find_column": "reglib.tables:find_column",
    "reglib.tables._series:as_groups": "reglib.tables:as_groups",
    "reglib.tables._series:as_series": "reglib.tables:as_series",
}
