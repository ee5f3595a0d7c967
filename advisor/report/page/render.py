"""Blocks as one HTML file that needs no network."""

import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from advisor.common.files import printable
from advisor.report.blocks import Part
from advisor.version import __version__


def render_page(title: str, parts: Sequence[Part], footer: str = "", *, signed: bool = False) -> str:
    """The whole page. With several parts, the first is the summary of the others. `signed` prints lines to sign on."""
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")
    return (
        environment()
        .get_template("page.html")
        .render(title=title, parts=parts, footer=footer, signed=signed, version=__version__, plotly=Markup(plotly))
    )


def environment(*packages: str) -> Environment:
    """The templates that show blocks, and those of other packages. Users' text stays text in all of them."""
    made = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "advisor.report.page")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    made.filters["kind"] = lambda block: type(block).__name__
    made.filters["script_json"] = _script_json
    return made


def _script_json(figure: Mapping[str, Any]) -> Markup:
    """JSON in which no text can close the script element that holds it."""
    return Markup(json.dumps(figure, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))
