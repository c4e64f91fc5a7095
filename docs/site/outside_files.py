"""A MkDocs hook that brings in the README, and each file outside docs/ that a page links to.

The pages link to such files by their paths in the repository, so that they also work as Markdown.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
_LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#\s]+")
_LANGUAGES = {".py": "python", ".c": "c", ".sh": "sh", ".toml": "toml"}
_sources: dict[str, Path] = {}  # by their addresses in the site


def _address(path: Path) -> str:
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"outside/{path.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def _folder(source: Path) -> Path:
    return source if source.is_dir() else source.parent


def _markdown(path: Path) -> str:
    title = f"# {path.relative_to(ROOT).as_posix()}\n\n"
    if (path / "README.md").exists():
        return _markdown(path / "README.md")
    if path.is_dir():
        names = sorted(entry.name for entry in path.iterdir() if entry.name[0] not in "._")
        return title + "".join(f"- [`{name}`]({name})\n" for name in names)
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    return f"{title}```{_LANGUAGES.get(path.suffix, 'text')}\n{text}```\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    _sources.clear()
    waiting = [ROOT / "README.md", *DOCS.glob("*.md")]
    while waiting:
        path = waiting.pop()
        if not path.exists() or _address(path) in _sources:
            continue
        _sources[_address(path)], text = path, _markdown(path)
        targets = ((_folder(path) / link).resolve() for link in _LINK.findall(text))
        waiting += [target for target in targets if not target.is_relative_to(DOCS)]
        if not path.is_relative_to(DOCS):
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, _address(path), content=text, inclusion=unlisted))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    here = page.file.src_uri

    def relinked(link: re.Match[str]) -> str:
        target = (_folder(_sources[here]) / link[0]).resolve()
        if not target.exists():
            return link[0]  # which MkDocs reports
        return posixpath.relpath(_address(target), posixpath.dirname(here) or ".")

    return _LINK.sub(relinked, markdown)
