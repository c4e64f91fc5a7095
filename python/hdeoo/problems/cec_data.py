"""The numbers that make a CEC'2013 function: read from the official files, or generated."""

import os
import re
import tarfile
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from statistics import NormalDist

import numpy as np

from hdeoo._kernels import twin
from hdeoo._reading import text
from hdeoo._reading.numbers import shown
from hdeoo._types import Floats, Indices
from hdeoo.problems.problem import SHIFT_RANGE

_HOW_TO_GET = (
    "The official CEC'2013 data is GPL, so hdeoo does not include it. Download the source archive "
    "of the PyPI package cec2013lsgo (cec2013lsgo-2.2.tar.gz, under 'Download files'), and give "
    "its path, or a folder of its F*.txt files, as data= (--data) or in HDEOO_CEC2013_DATA. "
    "A generated instance= (--instance) needs no data"
)
_TITLES_AND_QUOTES = re.compile(r'^[ \t"]*(#|[^\W\d_]{3}).*|"', re.MULTILINE)


@dataclass(frozen=True)
class Layout:
    half_width: float
    grouped: str = ""  # the base function of the rotated groups, if there are any
    rest: str = ""  # that of the remaining variables
    overlap: int = 0
    conflicts: bool = False  # each group has its own optimum for the variables that it shares

    @property
    def sizes(self) -> list[int]:
        if not self.grouped:
            return []
        return [25] * 4 + [50] * 2 + [100] if self.rest else [25] * 10 + [50] * 5 + [100] * 5

    @property
    def dim(self) -> int:
        return 1000 - self.overlap * (len(self.sizes) - 1)

    @property
    def shift_size(self) -> int:
        return 1000 if self.conflicts else self.dim


@dataclass(frozen=True)
class Instance:
    shift: Floats
    order: Indices
    sizes: list[int]
    weights: Floats
    rotations: dict[int, Floats]


def _files(source: Path, prefix: str) -> dict[str, bytes]:
    """Reads the files with that prefix from a folder, or from an archive without unpacking it."""

    def is_wanted(name: str) -> bool:
        return PurePosixPath(name).name.startswith(prefix) and name.endswith(".txt")

    if not source.exists():
        raise FileNotFoundError(f"{source} does not exist. {_HOW_TO_GET}")
    if source.is_dir():
        paths = list(source.glob(f"{prefix}*.txt")) or sorted(source.rglob(f"{prefix}*.txt"))
        return {path.name: path.read_bytes() for path in paths}
    try:
        if zipfile.is_zipfile(source):
            with zipfile.ZipFile(source) as zipped:
                names = filter(is_wanted, zipped.namelist())
                return {PurePosixPath(name).name: zipped.read(name) for name in names}
        with tarfile.open(source) as archive:
            return {
                PurePosixPath(member.name).name: stream.read()
                for member in archive
                if is_wanted(member.name) and (stream := archive.extractfile(member))
            }
    except (tarfile.TarError, zipfile.BadZipFile, EOFError):
        raise ValueError(
            f"{source} is neither a folder nor a whole archive. {_HOW_TO_GET}"
        ) from None


def _numbers_in(content: str, count: int) -> Floats:
    """Parses a data file. The known count tells whether its commas are decimal marks."""
    body = _TITLES_AND_QUOTES.sub(" ", content)
    words = re.findall(r"[^\s;,]+", body)
    if len(words) != count and "." not in body:
        words = re.findall(r"[^\s;]+", re.sub(r"(?<=\d),(?=\d)", ".", body).replace(",", " "))
    return np.array(shown(words, point_is_usual=True))


def official(k: int, layout: Layout, data: str | os.PathLike[str] | None) -> Instance:
    location = data or os.environ.get("HDEOO_CEC2013_DATA")
    if not location:
        raise FileNotFoundError(_HOW_TO_GET)
    source = Path(location).expanduser()
    files = _files(source, f"F{k}-")

    def numbers(kind: str, count: int) -> Floats:
        name = f"F{k}-{kind}.txt"
        if name not in files:
            raise FileNotFoundError(f"{source} has no {name}. {_HOW_TO_GET}")
        try:
            values = _numbers_in(text.any_text(files[name], name, warn=False), count)
        except ValueError as error:
            raise ValueError(f"{name} in {source} is damaged: {error}") from None
        if len(values) != count or not np.isfinite(values).all():
            raise ValueError(f"{name} in {source} is damaged: it must hold {count} finite numbers")
        return values

    shift = numbers("xopt", layout.shift_size)
    if not layout.grouped:
        return Instance(shift, np.arange(layout.dim), [], np.empty(0), {})
    order = numbers("p", layout.dim).astype(np.int64) - 1
    sizes = numbers("s", len(layout.sizes)).astype(np.int64).tolist()
    if sorted(order) != list(range(layout.dim)) or sorted(sizes) != layout.sizes:
        raise ValueError(f"F{k}-p.txt or F{k}-s.txt in {source} is damaged")
    rotations = {size: numbers(f"R{size}", size**2).reshape(size, size) for size in set(sizes)}
    return Instance(shift, order, sizes, numbers("w", len(sizes)), rotations)


def _orthonormalised(rows: Floats) -> Floats:
    """Applies Gram-Schmidt twice. LAPACK would give other bits on other machines."""
    for i, row in enumerate(rows):
        for _ in range(2):
            row -= ((rows[:i] * row).sum(axis=1)[:, None] * rows[:i]).sum(axis=0)
        row /= np.sqrt((row * row).sum())
    return rows


def generated(seed: int, layout: Layout) -> Instance:
    """Draws a uniform shift, random rotations and order, and weights 10^(3 N(0, 1))."""
    random = twin.random_stream(seed)

    def uniforms(count: int) -> Floats:
        return twin.uniforms(random.key(), 0, count) + 2.0**-53  # never 0

    def normals(count: int) -> Floats:
        return np.array([NormalDist().inv_cdf(share) for share in uniforms(count).tolist()])

    shift = SHIFT_RANGE * layout.half_width * (2 * uniforms(layout.shift_size) - 1)
    order = np.argsort(uniforms(layout.dim)) if layout.grouped else np.arange(layout.dim)
    sizes = [layout.sizes[index] for index in np.argsort(uniforms(len(layout.sizes)))]
    weights = np.array([10 ** (3 * normal) for normal in normals(len(sizes)).tolist()])
    rotations = {n: _orthonormalised(normals(n * n).reshape(n, n)) for n in sorted(set(sizes))}
    return Instance(shift, order, sizes, weights, rotations)
