"""The name in a released pickle, and the name today, each as "module:name"."""

MOVED: dict[str, str] = {
    "reglib.trend._choose:TrendPath": "reglib.trend._path:TrendPath",
    "reglib.trend._choose:cross_validate": "reglib.trend._path:cross_validate",
    "reglib.trend._choose:l1_path": "reglib.trend._path:l1_path",
    "reglib.trend._choose:with_error": "reglib.trend._path:with_error",
    "reglib.trend._choose:with_kinks": "reglib.trend._path:with_kinks",
    "reglib.trend._periods:Season": "reglib.trend._series.seasons:Season",
    "reglib.trend._periods:Span": "reglib.trend._series.seasons:Span",
    "reglib.trend._series:Timeline": "reglib.trend._series.series:Timeline",
}
