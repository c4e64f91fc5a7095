"""Files in which `{{name}}` stands for a variable, and the folder that each call gets."""

import difflib
import os
import re
import shutil
import stat
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hdeoo._reading import table, text

_PLACEHOLDER = re.compile(r"\{\{([^{}\r\n]*)\}\}")
_LEFT_OUT = re.compile(r"\.git|\.hg|\.svn|__pycache__|\.DS_Store|.*~|#.*#|\.#.*|\..*\.sw.")
# These may load others that lie beside them, so they are run where they are.
_SCRIPTS = {
    *(".py", ".sh", ".bash", ".pl", ".rb", ".jl", ".r", ".m", ".js", ".jar", ".tcl"),
    *(".ps1", ".bat", ".cmd"),
}


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


@dataclass(frozen=True)
class _File:
    source: Path
    pieces: list[str]  # text and names by turns. Empty if the file is only copied
    encoding: str = "utf-8"

    @classmethod
    def read(cls, source: Path, encoding: str | None) -> "_File":
        with source.open("rb") as file:
            data = file.read(4096)
            if text.is_binary(data):
                return cls(source, [])
            data += file.read()
        if b"{{" not in data.replace(b"\0", b""):
            return cls(source, [])
        content, encoding = text.verbatim(data, source, encoding)
        return cls(source, _PLACEHOLDER.split(content), encoding)

    def placeholders(self) -> Iterator[tuple[int, str]]:
        line = 1
        for before, name in zip(self.pieces[::2], self.pieces[1::2], strict=False):
            line += before.count("\n") or before.count("\r")
            yield line, name

    def write(self, target: Path, values: dict[str, str]) -> None:
        if self.pieces:
            pieces = self.pieces.copy()
            pieces[1::2] = (values[_key(name)] for name in pieces[1::2])
            target.write_bytes(text.encoded("".join(pieces), self.encoding))
        else:
            shutil.copyfile(self.source, target)
        target.chmod(stat.S_IMODE(self.source.stat().st_mode) | stat.S_IWUSR)


def _walked(path: Path, outputs: set[Path], above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Follows links, so that no call writes through one into the original."""
    yield path
    if path.is_dir():
        above = (*above, path.resolve())
        for entry in sorted(path.iterdir()):
            is_plain = entry.is_file() or (entry.is_dir() and entry.resolve() not in above)
            if is_plain and not _LEFT_OUT.fullmatch(entry.name) and entry.resolve() not in outputs:
                yield from _walked(entry, outputs, above)


class Templates:
    """A call's folder stands for the deepest folder that holds all the templates."""

    def __init__(
        self,
        paths: Sequence[Path],
        names: Sequence[str],
        encoding: str | None = None,
        outputs: Iterable[Path] = (),
    ) -> None:
        """The run's own `outputs` are left out of a folder."""
        for path in (path for path in paths if not (path.is_file() or path.is_dir())):
            raise ValueError(f"the template {path} is neither a file nor a folder")
        paths = [Path(os.path.abspath(path)) for path in paths]
        self._root = Path(os.path.commonpath([p if p.is_dir() else p.parent for p in paths]))
        self._names = list(map(_key, names))
        self._folders: set[Path] = set()
        self._files: dict[Path, _File] = {}
        left_out = {path.resolve() for path in outputs}
        for source in (source for path in paths for source in _walked(path, left_out)):
            place = source.relative_to(self._root)
            self._folders.add(place if source.is_dir() else place.parent)
            if source.is_file():
                self._files[place] = _File.read(source, encoding)
        self._check()

    def _check(self) -> None:
        unused = dict.fromkeys(self._names, True)
        for file in self._files.values():
            for line, name in file.placeholders():
                if _key(name) not in unused:
                    raise ValueError(
                        f"{file.source}, line {line}: there is no variable for "
                        f"{{{{{name[:60]}}}}}; {self._hint(name)}"
                    )
                unused[_key(name)] = False
        if missing := [f"{{{{{name}}}}}" for name, is_unused in unused.items() if is_unused]:
            raise ValueError(
                f"no template holds {table.listed(missing)}; each variable needs a placeholder"
            )

    def _hint(self, name: str) -> str:
        known = {known.casefold(): known for known in self._names}
        for close in difflib.get_close_matches(_key(name).casefold(), known, 1):
            return f"did you mean {known[close]!r}?"
        return f"the variables are {table.listed(self._names)}"

    @property
    def checksum(self) -> int:
        """Of the files that have placeholders."""
        pieces = (piece for file in self._files.values() for piece in file.pieces)
        return zlib.crc32("\0".join(pieces).encode(errors="replace"))

    def source_of(self, word: str) -> Path | None:
        """The original of the file that a path means in a call's folder."""
        file = self._files.get(Path(word))
        return file.source if file else None

    def adapted(self, word: str, is_program: bool = False) -> str:
        """A word of the command, so that a path still means the same file in a call's folder.

        Other input files are copied there too, since the program might write to them.
        """
        if any(_key(name) in self._names for name in _PLACEHOLDER.findall(word)):
            raise ValueError(f"{word} is in the command, but only templates are filled in")
        if word.startswith("-") and "=" in word:
            flag, _, value = word.partition("=")
            return f"{flag}={self.adapted(value)}"
        if not word or Path(word) in self._files or Path(word) in self._folders:
            return word
        path = Path(os.path.abspath(word))
        if path.is_relative_to(self._root):
            place = path.relative_to(self._root)
            if place in self._files or place in self._folders:
                return os.path.join(os.curdir, place) if is_program else str(place)
        if os.path.isabs(word) or not os.path.exists(word):
            return word
        is_run = is_program or path.suffix.lower() in _SCRIPTS
        if is_run or not path.is_file() or os.pardir in Path(word).parts:
            return str(path)
        self._files[Path(word)] = _File(path, [])
        self._folders.add(Path(word).parent)
        return word

    def fill(self, folder: Path, texts: Sequence[str]) -> None:
        values = dict(zip(self._names, texts, strict=True))
        for place in self._folders:
            (folder / place).mkdir(parents=True, exist_ok=True)
        for place, file in self._files.items():
            file.write(folder / place, values)
