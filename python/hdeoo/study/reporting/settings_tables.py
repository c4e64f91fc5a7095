"""The tables that say how a study was run: settings, budgets and versions."""

from hdeoo._report.render.document import Number, Table, Value
from hdeoo.methods import METHODS
from hdeoo.methods.shrinking import ShrinkingSettings
from hdeoo.study.record import Record

_LIMITS = ("max_time", "target", "target_error", "seed")
_PLAIN_KEYS = ("shift", "instance", "constraint_tolerance", "optimum")
_NOTED_KEYS = {
    "x0": "a start point",
    "integrality": "integers",
    "constraints": "constraints",
    "fit": "residuals",
    "maximize": "maximised",
}


def _listed(settings: dict[str, object]) -> list[str]:
    return [f"{name} = {value}" for name, value in settings.items() if value is not None]


def _options(record: Record, dims: list[int]) -> str:
    options = dict(record.settings["options"])
    defaults = (
        None if record.revision is None else METHODS[record.settings["method"]].settings_type()
    )
    if isinstance(defaults, ShrinkingSettings) and options["population"] is None:
        by_size: dict[int, list[str]] = {}
        for dim in dims:
            by_size.setdefault(defaults.first_size(dim), []).append(str(dim))
        sizes = (f"{size} at D = {', '.join(some)}" for size, some in by_size.items())
        options["population"] = " and ".join(sizes)
    return ", ".join(_listed(options))


def methods(records: list[Record]) -> Table:
    alike: dict[tuple[str, str, str], list[Record]] = {}
    for record in records:
        name = record.settings["method"]
        if record.revision is not None and METHODS[name].revision > 1:
            name += f", revision {record.revision}"
        alike.setdefault((record.method, name, repr(record.settings["options"])), []).append(record)
    rows: list[list[Value]] = []
    for (label, name, _), some in alike.items():
        versions = dict.fromkeys(
            f"{library} {version}"
            for record in some
            for library, version in {"hdeoo": record.library, **record.versions}.items()
        )
        options = _options(some[0], sorted({record.dim for record in some}))
        rows.append([label, name, options, ", ".join(versions)])
    return Table("methods", "Methods", ["Label", "Method", "Options", "Versions"], rows)


def _settings_of(record: Record) -> str:
    problem = record.settings["problem"]
    parts = _listed({key: problem.get(key) for key in _PLAIN_KEYS})
    if problem.get("instance", 0) is None:
        parts.append("run k on instance k")
    parts += [wording for key, wording in _NOTED_KEYS.items() if key in problem]
    return ", ".join(parts + _listed({key: record.settings.get(key) for key in _LIMITS}))


def problems(records: list[Record]) -> Table:
    """Problems that were treated alike share a row."""
    found: dict[tuple[int, int, str], dict[str, int]] = {}
    for record in records:
        runs = found.setdefault(
            (record.dim, record.settings["max_evals"], _settings_of(record)), {}
        )
        name = record.settings["problem"]["name"]
        shown = record.problem if record.problem.startswith(name) else f"{record.problem} ({name})"
        runs[shown] = max(runs.get(shown, 0), record.run)
    rows: list[list[Value]] = [
        [", ".join(runs), dim, Number(budget, ",.0f"), max(runs.values()), settings]
        for (dim, budget, settings), runs in found.items()
    ]
    return Table("problems", "Problems", ["Problems", "D", "Budget", "Runs", "Settings"], rows)
