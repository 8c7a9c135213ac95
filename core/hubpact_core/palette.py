"""The colours that the report, the studies' pages and the dashboard share."""

ALONE, TOGETHER, WARNING = "#9aa5b1", "#0b7a75", "#c2410c"
COLOURS = (
    *(TOGETHER, "#e69f00", "#3b6fb6", "#cc5a8a", "#7a5cc2"),
    *("#6aa84f", "#d55e00", "#56b4e9", "#8c6d4f", "#52606d"),
)
