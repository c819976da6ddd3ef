"""The name in a released pickle, and the name today, each as "module:name"."""

MOVED: dict[str, str] = {
    "reglib.report._jobs:Cell": "reglib.report.full._cells:Cell",
    "reglib.report._jobs:Protocol": "reglib.report.full._cells:Protocol",
    "reglib.report._measure:measure": "reglib.report.full._measure:measure",
}
