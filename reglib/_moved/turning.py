"""The name in a released pickle, and the name today, each as "module:name"."""

MOVED: dict[str, str] = {
    "reglib.trend._turns.pieces:Pieces": "reglib.trend._turning.pieces:Pieces",
}
