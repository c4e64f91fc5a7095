"""The tables that say how a study was run: settings, budgets and versions."""

from hdeoo._reports.document import Number, Table, Value
from hdeoo.study.record import Record

_LIMITS = ("max_time", "target", "target_error", "seed")
_PLAIN_KEYS = ("shift", "instance", "constraint_tolerance", "optimum")
_NOTED_KEYS = {
    "x0": "a start point",
    "integrality": "integers",
    "constraints": "constraints",
    "fit": "residuals",
}


def _listed(settings: dict[str, object]) -> list[str]:
    return [f"{name} = {value}" for name, value in settings.items() if value is not None]


def methods(records: list[Record]) -> Table:
    found: dict[tuple[str, str, str], dict[str, None]] = {}
    for record in records:
        options = ", ".join(_listed(record.settings["options"]))
        versions = {"hdeoo": record.library, **record.versions}
        known = found.setdefault((record.method, record.settings["method"], options), {})
        known |= dict.fromkeys(f"{name} {version}" for name, version in versions.items())
    rows: list[list[Value]] = [[*key, ", ".join(versions)] for key, versions in found.items()]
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
