"""The name in a released pickle, and the name today, each as "module:name"."""

MOVED: dict[str, str] = {
    "reglib.path._validate:Assessment": "reglib.path._cv.assess:Assessment",
}
