"""The flags that make a program the objective."""

import argparse
from pathlib import Path

from hdeoo._evaluation.blocks import Requirement
from hdeoo._evaluation.command import Command, printed
from hdeoo._evaluation.command.readout import Readout
from hdeoo._evaluation.command.templates import Templates
from hdeoo._log.description import path_beside
from hdeoo._variables.flat import Variables
from hdeoo.cli.arguments import count, refuse
from hdeoo.cli.run import failures

FLAGS = ("template", "objective", "require", "inequalities", "equalities", "timeout", "keep_failed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a program as the objective").add_argument
    add(
        "--command",
        dest="program",
        metavar='"PROGRAM ..."',
        help="without --template, it gets a file with the point as one more argument",
    )
    add(
        "--template",
        type=Path,
        action="append",
        metavar="PATH",
        help="a file or folder in which {{name}} stands for a variable; may be repeated",
    )
    add(
        "--objective",
        metavar="NAME",
        help="read it from a line 'NAME = number' (default: the number on the last line)",
    )
    add(
        "--require",
        action="append",
        metavar='"NAME <= NUMBER"',
        help="a limit on another such line, also with >= or =; may be repeated",
    )
    add("--inequalities", type=count, metavar="M", help="numbers after the value, to be <= 0")
    add("--equalities", type=count, metavar="P", help="numbers after those, to be 0")
    add("--timeout", type=float, metavar="SECONDS", help="end a call after this time")
    add("--keep-failed", type=Path, metavar="FOLDER", help="keep each failed call's files here")


def _requirements(texts: list[str]) -> list[Requirement]:
    found = [Requirement(*printed.requirement(text)) for text in texts]
    for first, text in zip(found, texts, strict=True):
        for second, other in zip(found, texts, strict=True):
            if first.name == second.name and first.lower > second.upper:
                raise ValueError(f"nothing can meet both {text!r} and {other!r}")
    return found


def _readout(arguments: argparse.Namespace) -> Readout:
    if arguments.objective is not None or arguments.require:
        reason = "counts numbers on the last line; with named outputs, use --require"
        refuse(arguments, ("inequalities", "equalities"), reason)
    if arguments.fit:
        refuse(arguments, ("objective",), "is not for --fit, whose residuals are on the last line")
    return Readout(
        None if arguments.objective is None else printed.output_name(arguments.objective),
        _requirements(arguments.require or []),
        arguments.inequalities or 0,
        arguments.equalities or 0,
        arguments.fit,
    )


def _templates(arguments: argparse.Namespace, variables: Variables) -> Templates | None:
    if not arguments.template:
        return None
    outputs = [arguments.save_x, arguments.plot, arguments.keep_failed]
    if log := arguments.log:
        outputs += [log, path_beside(log)]
    if checkpoint := arguments.checkpoint:
        outputs += [checkpoint, Path(f"{checkpoint}.journal")]
    for path in filter(None, outputs):
        if path.resolve() in map(Path.resolve, arguments.template):
            raise ValueError(f"{path} is a template, so it cannot be an output too")
    return Templates(arguments.template, variables.names, arguments.encoding, filter(None, outputs))


def command(arguments: argparse.Namespace, variables: Variables) -> Command:
    checkpoint = arguments.checkpoint
    return Command(
        arguments.program,
        variables,
        _readout(arguments),
        failures.Reporter(checkpoint if checkpoint and checkpoint.exists() else None),
        templates=_templates(arguments, variables),
        timeout=arguments.timeout,
        keep_failed=arguments.keep_failed,
    )
