"""One colour for one meaning, in every plot. The kinds of loss also differ for colour-blind readers."""

INK, QUIET, GRID = "#1c2530", "#5a6673", "#e3e7ec"

MEDIAN = "#0b2f59"
SMOKE = {"max": "#c3d3e4", "p99": "#98b4d1", "p90": "#6591bd"}  # from the outside in
MAIN = "#2f6cab"
INTERFACE, OTHER_TRAFFIC, MARKED = "#0d8a6a", "#1c1c1c", "#b8860b"

FORWARD, REVERSE = "#e07b00", "#7b3fa8"
BOTH, UNDIRECTED, LOCAL, OWN = "#8a5a2b", "#c21f3a", "#5a6673", "#b9c0c8"
SILENT, MISSING = "#fbdfe2", "#eceff2"
UNMEASURED, SUSPECT = "#d9e4dc", "#fff4d6"
