"""What a log's CSV file cannot hold: whose run it is, and what each column means."""

import dataclasses
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from hdeoo._system import files

FORMAT, VERSION = "hdeoo log", 1

Role: TypeAlias = Literal[
    "number", "variable", "objective", "constraint", "violation", "seconds", "failure"
]
_OWN_ROLES = ("number", "violation", "seconds", "failure")


@dataclass(frozen=True, slots=True)
class Column:
    name: str  # the user's
    role: Role
    lower: float = -math.inf  # a variable's bound, or a constraint's limit
    upper: float = math.inf
    log: bool = False
    integer: bool = False
    choices: Sequence[Any] | None = None  # ascending numbers, or texts
    scale: float = 1.0  # by which a constraint's miss is divided
    heading: str = ""  # in the file, where no two are alike

    @property
    def has_texts(self) -> bool:
        return self.choices is not None and isinstance(self.choices[0], str)

    def to_json(self) -> dict[str, Any]:
        """Without what is as by default. That leaves out infinity, which JSON lacks."""
        fields = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {field.name: value for field, value in fields if value != field.default}


def with_headings(columns: Sequence[Column]) -> list[Column]:
    """The log's own columns keep their names. Of others that are alike, the later are numbered."""
    taken, headed = {column.name for column in columns if column.role in _OWN_ROLES}, []
    for column in columns:
        heading = plain = " ".join(column.name.splitlines())
        count = 1
        while column.role not in _OWN_ROLES and heading in taken:
            heading = f"{plain} ({(count := count + 1)})"
        taken.add(heading)
        headed.append(dataclasses.replace(column, heading=heading))
    return headed


def path_beside(log: Path) -> Path:
    return log.with_name(log.name + ".json")


@dataclass(frozen=True)
class Description:
    run: str  # a random name, which the run's checkpoints hold too
    method: str
    seed: int
    function: str | None
    maximize: bool
    is_fit: bool
    tolerance: float
    columns: Sequence[Column]
    noisy: bool = False

    def places(self, role: Role) -> list[int]:
        return [place for place, column in enumerate(self.columns) if column.role == role]

    def write(self, log: Path) -> None:
        facts = {"format": FORMAT, "version": VERSION, **vars(self)}
        facts["columns"] = facts.pop("columns")[:0]  # last, and with a line for each
        lines = ",\n".join(f"  {json.dumps(column.to_json())}" for column in self.columns)
        with files.replacing(path_beside(log)) as file:
            file.write(f"{json.dumps(facts).removesuffix(']}')}\n{lines}\n]}}\n".encode())

    @classmethod
    def read(cls, log: Path) -> "Description":
        path = path_beside(log)
        if not path.is_file():
            cause = f"{path.name} is not beside it" if log.exists() else "there is no such file"
            raise ValueError(f"{log} is no log of evaluations: {cause}")
        try:
            facts = json.loads(path.read_bytes())
            if facts.pop("format") != FORMAT:
                raise ValueError("it has another format")
            if (version := facts.pop("version")) <= VERSION:
                return cls(**{**facts, "columns": _columns(facts["columns"])})
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(f"{path} is damaged, or describes no log: {error}") from None
        raise ValueError(
            f"{path} has format version {version}, and this hdeoo reads up to {VERSION}; "
            "upgrade hdeoo"
        )


def _columns(listed: list[dict[str, Any]]) -> list[Column]:
    columns = [Column(**fields) for fields in listed]
    roles = [column.role for column in columns]
    if not {"number", "variable", "objective", "failure"} <= {*roles} <= {*get_args(Role)}:
        raise ValueError("its columns lack a role, or have an unknown one")
    return columns
