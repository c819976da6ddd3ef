"""The name in a released pickle, and the name today, each as "module:name"."""

MOVED: dict[str, str] = {
    "reglib.trend._choose:TrendPath": "reglib.trend._results:TrendPath",
    "reglib.trend._choose:cross_validate": "reglib.trend._cv:cross_validate",
    "reglib.trend._choose:l1_path": "reglib.trend._path:l1_path",
    "reglib.trend._choose:with_error": "reglib.trend._path:with_error",
    "reglib.trend._choose:with_kinks": "reglib.trend._path:with_kinks",
    "reglib.trend._decompose:Decomposition": "reglib.trend._decompose.api:Decomposition",
    "reglib.trend._decompose:decompose": "reglib.trend._decompose.api:decompose",
    "reglib.trend._exact:Solution": "reglib.trend._exact.solver:Solution",
    "reglib.trend._filter:Segment": "reglib.trend._results:Segment",
    "reglib.trend._filter:TrendFit": "reglib.trend._results:TrendFit",
    "reglib.trend._filter:TrendFits": "reglib.trend._results:TrendFits",
    "reglib.trend._periods:Season": "reglib.trend._series.seasons:Season",
    "reglib.trend._periods:Span": "reglib.trend._series.durations:Span",
    "reglib.trend._series:Series": "reglib.trend._series.series:Series",
    "reglib.trend._series:Timeline": "reglib.trend._series.timeline:Timeline",
}
