"""The views that can be asked for."""

from pelstream.errors import UsageError

FLOW_VIEWS = ("arrows", "color", "error", "mask", "lambda", "original", "confidence", "occlusion")
SMOOTH_VIEWS = ("interpolated", "split")  # live only
MAX_PANELS = 6

_ALIASES = {"colour": "color", "regularization": "lambda"}


def parse_views(text: str, live: bool = False) -> tuple[str, ...]:
    """Read one view, or several joined by + or commas to stand side by side."""
    views = tuple(
        _ALIASES.get(name.strip(), name.strip()) for name in text.lower().replace("+", ",").split(",")
    )
    if live and len(views) == 1 and views[0] in SMOOTH_VIEWS:
        return views
    for view in views:
        if view not in FLOW_VIEWS:
            alone = f", or one of {', '.join(SMOOTH_VIEWS)} alone" if live else ""
            raise UsageError(
                f"unknown view {view!r}; choose from {', '.join(FLOW_VIEWS)}, joined by +{alone}"
            )
    if len(views) > MAX_PANELS:
        raise UsageError(f"at most {MAX_PANELS} views can stand side by side")
    return views
