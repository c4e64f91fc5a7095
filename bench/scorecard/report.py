"""Prints the cells that have moved, and a summary of each suite."""

from statistics import geometric_mean, median

from tabulate import tabulate

from scorecard.comparison import MOVED, Change, Figures, compare, pooled_z, verdict


def _summary(name: str, changes: list[Change]) -> list[str]:
    ratios, z = [change.ratio for change in changes], pooled_z(changes)
    worse, better = (sum(sign * change.z > MOVED for change in changes) for sign in (1, -1))
    figures = [f"{median(ratios):.2f}", f"{geometric_mean(ratios):.2f}", f"{z:+.1f}"]
    return [name, str(len(changes)), str(better), str(worse), *figures, verdict(z)]


def report(old: dict[str, Figures], new: dict[str, Figures], shows_all: bool) -> list[str]:
    """Prints the comparison, and returns the names of the cells and suites that fell."""
    changes = {name: compare(old[name], new[name]) for name in new if name in old}
    rows = []
    for name, figures in new.items():
        now = f"{geometric_mean(figures.values()):.4g}"
        if not (change := changes.get(name)):
            rows.append([name, "none", now, "", "", "", ""])
        elif shows_all or verdict(change.z):
            before = f"{geometric_mean(old[name].values()):.4g}"
            test = f"{change.ratio:.3g}", f"{change.margin:.3g}", f"{change.z:+.1f}"
            rows.append([name, before, now, *test, verdict(change.z)])
    headers = ["Cell", "Baseline", "Now", "Ratio", "Margin", "z", ""]
    print(
        tabulate(rows, headers, "github", disable_numparse=True) if rows else "No cell has moved."
    )

    groups: dict[str, list[Change]] = {}
    for name, change in changes.items():
        groups.setdefault(name.partition("/")[0], []).append(change)
    # Fewer Python calls must not make up for worse answers.
    if quality := [change for suite in groups if suite != "python" for change in groups[suite]]:
        groups["all but python"] = quality
    headers = ["Suite", "Cells", "Better", "Worse", "Median ratio", "Mean ratio", "z", ""]
    rows = [_summary(*group) for group in groups.items()]
    print("\n" + tabulate(rows, headers, "github", disable_numparse=True))
    scores = {name: change.z for name, change in changes.items()}
    scores |= {name: pooled_z(group) for name, group in groups.items()}
    return [name for name, z in scores.items() if z > MOVED]
