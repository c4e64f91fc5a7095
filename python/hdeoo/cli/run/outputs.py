"""What `hdeoo run` prints and writes."""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from hdeoo._driver.result import summary
from hdeoo._driver.result.result import Result
from hdeoo._log.description import path_beside
from hdeoo._reading import points
from hdeoo._system import files
from hdeoo._variables.choices import exact
from hdeoo.cli.arguments import absolute
from hdeoo.cli.run.inputs import Task
from hdeoo.problems import Problem

_PLOT_FORMATS = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the result").add_argument
    add(
        "--save-x",
        type=absolute,
        metavar="FILE",
        help="the best point: .csv, .xlsx, .json, .npy or text",
    )
    add("--plot", type=absolute, metavar="FILE", help="draw the convergence: .png, .pdf or .svg")
    add("--log", type=absolute, metavar="FILE", help="a CSV file with a row for each evaluation")
    add("--json", action="store_true", help="print the result as JSON")


def _require_writable(path: Path) -> None:
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise ValueError(f"cannot write {path}: it must be a file in a folder that exists")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"cannot write {path}: it is read-only")
    try:
        # With a name as long as that of the draft which will take the file's place.
        with tempfile.NamedTemporaryFile(
            dir=path.parent, prefix=f".{path.name}.", suffix=".tmp"
        ) as file:
            file.write(b"\n")
            file.flush()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


def _require_room_for_folders(folder: Path) -> None:
    """Checks that the folder could be made and written to, without making it."""
    home = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        os.rmdir(tempfile.mkdtemp(dir=home))
    except OSError as error:
        raise ValueError(f"cannot write in {folder}: {error.strerror}") from None


def check(arguments: argparse.Namespace) -> None:
    """Checks the output files before the run, so that a slip does not cost its result."""
    paths = [path for path in (arguments.save_x, arguments.plot, arguments.checkpoint) if path]
    for path in paths:
        _require_writable(path)
    if folder := arguments.keep_failed:
        _require_room_for_folders(folder)
    paths += filter(None, (arguments.variables, arguments.keep_failed))
    paths += [arguments.log, path_beside(arguments.log)] if arguments.log else []
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("--variables, --checkpoint and the outputs all need different files")
    if arguments.save_x:
        points.require_known_format(arguments.save_x)
    if arguments.plot and arguments.plot.suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot must end in {', '.join(_PLOT_FORMATS)}, not {arguments.plot}")


def _as_text(facts: dict[str, Any], result: Result) -> str:
    lines = [("problem", f"{facts['problem']}, D = {facts['dim']}")]
    for label, text in summary.lines(result):
        if label == "evaluations":
            text = f"{text} in {facts['seconds']:.1f} s"
        elif label == "hint":
            text = text.replace('method="auto"', "--method auto")
            text = text.replace('options={"batch": n}', "--option batch=n")
        lines.append((label, text if text.isprintable() else repr(text)[1:-1]))
        if label == "best value" and facts["f_opt"] is not None:
            lines.append(("optimum", f"{facts['f_opt']:.10g}"))
    return summary.as_text(lines)


def _plot(facts: dict[str, Any], result: Result, suffix: str) -> bytes:
    from hdeoo._report.render import document, plots

    curve = document.Curve(facts["method"], 0, result.history[:, 0], result.history[:, 1])
    figure = document.Convergence("", f"{facts['problem']}, D = {facts['dim']}", [curve])
    return plots.encoded(plots.draw(figure), suffix[1:].lower())


def _write(path: Path, content: bytes) -> bool:
    try:
        with files.replacing(path) as file:
            file.write(content)
    except OSError as error:
        print(f"hdeoo: error: cannot write {path}: {error.strerror}", file=sys.stderr)
        return False
    return True


def deliver(arguments: argparse.Namespace, task: Task, result: Result, seconds: float) -> bool:
    """Prints the result and writes its files, even on a closed pipe. Returns whether all were."""
    is_plain = isinstance(task.fun, Problem) and not (arguments.maximize or task.constraints)
    facts = {
        "problem": task.title,
        "dim": len(result.x),
        "f_opt": task.fun.f_opt if is_plain else None,
        "method": result._about.method,
        "seconds": seconds,
    }
    is_saved = True
    names, words = (task.table.names, task.table.words) if task.table else (None, None)
    if path := arguments.save_x:
        is_saved = _write(path, points.encoded(result.x, names, path.suffix, words))
        if not is_saved:
            print("The best point:", *map(exact, result.x.tolist()), file=sys.stderr)
    try:
        if arguments.json:
            fields = facts | result.to_dict() | ({"names": names} if names else {})
            del fields["history"]
            print(json.dumps(fields))
        else:
            print(_as_text(facts, result))
    finally:
        if path := arguments.plot:
            is_saved &= _write(path, _plot(facts, result, path.suffix))
    return is_saved
