"""Filling the templates, and gathering the styles and scripts that the pages share."""

import gzip
from base64 import b64encode
from contextlib import suppress
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined

from hres_lib.messages import counted
from pipelines.report import wording
from pipelines.report.backtests import replays, verdict
from pipelines.report.charts import chart_data
from pipelines.report.equipment import demand_charge
from pipelines.report.fleet import TREND_DAYS, Overview, saving
from pipelines.report.folder import INDEX, MARK, page_name
from pipelines.report.plans import SitePlan
from pipelines.report.printing import print_size_pt
from pipelines.report.sheet import day_sheet

_HERE = Path(__file__).parent
_PARTS = {
    "report.css": ("page.css", "fleet.css", "sheet.css", "print.css"),
    "report.js": ("drawing.js", "day.js", "planners.js", "targeting.js", "studies.js", "fleet.js"),
}
_FILTERS = (
    wording.change,
    wording.figure,
    wording.long_date,
    wording.moment,
    wording.money,
    wording.percent,
    wording.short_date,
    wording.tenths,
    counted,
    page_name,
    saving,
    verdict,
    demand_charge,
)


def fleet_page(fleet: Overview, day: date) -> str:
    template = _templates().get_template("fleet.html")
    return template.render(fleet=fleet, day=day, trend_days=TREND_DAYS, inlined=None)


def site_page(plan: SitePlan, standalone: bool = False) -> str:
    """A site's page, which holds its own styles and scripts if it is to stand alone."""
    name = plan.status["name"] or plan.site_id
    notes = (plan.status["message"] or "").splitlines()
    sheet = day_sheet(plan) if plan.planned else None
    template = _templates().get_template("site.html")
    return template.render(
        plan=plan,
        name=name,
        notes=notes,
        sheet=sheet,
        print_size_pt=print_size_pt(name, notes, sheet) if sheet else None,
        charts=chart_data(plan),
        replays=replays(plan.backtests),
        inlined=_inlined() if standalone else None,
    )


def shared_files() -> dict[str, str]:
    """What the pages link to, by file name. Plotly's script is that of the installed package."""
    plotly = files("plotly") / "package_data" / "plotly.min.js"
    texts = {name: "\n".join(map(_static, parts)) for name, parts in _PARTS.items()}
    texts["plotly.min.js"] = plotly.read_text(encoding="utf-8")
    return {name: f"/* {MARK} */\n{text}" for name, text in texts.items()}


@cache
def _inlined() -> dict[str, str]:
    """The shared files for one page to carry. Plotly's is packed to two fifths of its size."""
    texts = shared_files()
    packed = b64encode(gzip.compress(texts.pop("plotly.min.js").encode(), mtime=0)).decode()
    return texts | {"plotly": packed, "unpack.js": _static("unpack.js")}


def _static(name: str) -> str:
    return (_HERE / "static" / name).read_text(encoding="utf-8")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    with suppress(OSError, RuntimeError):  # Compiling them takes as long as a hundred pages do.
        templates.bytecode_cache = FileSystemBytecodeCache()
    templates.filters |= {function.__name__: function for function in _FILTERS}
    templates.globals = {"MARK": MARK, "INDEX": INDEX}
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates
