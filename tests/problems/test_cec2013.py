import json
import os
import tarfile

import numpy as np
import pytest

from hdeoo.problems import cec, cec2013, cec_data
from support import ROOT, on_each_instruction_set

REFERENCE = json.loads((ROOT / "tests/samples/cec2013_reference.json").read_text())["values"]
SUITE = range(1, 16)


def reference_points(k, problem):
    edge, i = problem.bounds[0, 1], np.arange(1, problem.dim + 1)
    points = {"zeros": 0 * i, "lower": problem.bounds[:, 0], "upper": problem.bounds[:, 1]}
    points |= {"sin1": edge * np.sin(i), "sin2": edge * np.sin(2 * i)}
    name, anchor = "optimum", problem.x_opt
    if k == 14:
        name, anchor = "f14_anchor", np.zeros(problem.dim)
        for term in cec.terms_of(cec.LAYOUTS[k], cec_data.official(k, cec.LAYOUTS[k], None)):
            anchor[term.columns] = term.shift
    return points | {name: anchor, f"near_{name}": anchor + 1e-3 * np.sin(i)}


@pytest.mark.skipif(not os.environ.get("HDEOO_CEC2013_DATA"), reason="needs HDEOO_CEC2013_DATA")
@pytest.mark.parametrize("k", SUITE)
def test_official_functions_match_the_reference_code(k, backend):
    problem = cec2013(k)
    values = {name: problem(x, backend=backend) for name, x in reference_points(k, problem).items()}
    assert values == pytest.approx(REFERENCE[str(k)], rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("k", SUITE)
def test_generated_instances(k):
    problem = cec2013(k, instance=3)
    assert problem.dim == (905 if k in (13, 14) else 1000)
    points = np.random.default_rng(k).uniform(*problem.bounds.T, (3, problem.dim))
    first, *others = on_each_instruction_set(lambda: problem(points))
    assert all(np.array_equal(first, other) for other in others)
    assert first == pytest.approx(problem(points, backend="numpy"), rel=1e-9)
    assert np.array_equal(first, cec2013(k, instance=3)(points))
    assert (first != cec2013(k, instance=4)(points)).all()
    if k == 14:
        assert problem.f_opt is None
    else:
        assert problem(problem.x_opt) <= 1e-15 * first.min()


@pytest.mark.parametrize("k", [2, 6, 7, 13, 15])
def test_reusing_unchanged_terms_changes_no_bit(k):
    problem, rng = cec2013(k, instance=1), np.random.default_rng(0)
    walk = [rng.uniform(-5, 5, problem.dim)]
    for count in (1, 0, 1, 2, 40, 1, 900, 1):
        walk.append(walk[-1].copy())
        walk[-1][rng.choice(problem.dim, count)] = rng.uniform(-5, 5, count)
    remembered = problem(walk)
    for point, value in zip(walk, remembered, strict=True):
        problem(point + 1)
        assert problem(point) == value


@pytest.fixture
def data_folder(tmp_path):
    """A generated instance of F4, in the official files' form."""
    data, folder = cec_data.generated(16 + 4, cec.LAYOUTS[4]), tmp_path / "files"
    folder.mkdir()
    files = {"xopt": data.shift, "p": data.order[None] + 1, "s": data.sizes, "w": data.weights}
    for name, numbers in (files | {f"R{n}": r for n, r in data.rotations.items()}).items():
        np.savetxt(folder / f"F4-{name}.txt", numbers, "%.17g", ",")
    return folder


def test_data_from_a_folder_an_archive_or_the_environment(data_folder, tmp_path, monkeypatch):
    with tarfile.open(tmp_path / "source.tar.gz", "w:gz") as archive:
        archive.add(data_folder, "cec2013lsgo-2.2/cec2013lsgo/cdatafiles")
    monkeypatch.setenv("HDEOO_CEC2013_DATA", str(tmp_path))
    expected = cec2013(4, instance=1)(np.ones(1000))
    for data in (data_folder, tmp_path / "source.tar.gz", None):
        assert cec2013(4, data)(np.ones(1000)) == expected


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: ("Größen\n" + text.replace(",", "\t")).encode("cp1252"),
    ],
    ids=["utf-16", "decimal commas", "title and tabs"],
)
def test_data_that_a_spreadsheet_has_saved_again(data_folder, resave):
    for path in data_folder.iterdir():
        path.write_bytes(resave(path.read_text()))
    assert cec2013(4, data_folder)(np.ones(1000)) == cec2013(4, instance=1)(np.ones(1000))


def test_missing_or_damaged_data_is_explained(data_folder, monkeypatch):
    monkeypatch.delenv("HDEOO_CEC2013_DATA", raising=False)
    with pytest.raises(FileNotFoundError, match="PyPI package cec2013lsgo"):
        cec2013(4)
    with pytest.raises(FileNotFoundError, match=r"no F5-xopt\.txt"):
        cec2013(5, data_folder)
    (data_folder / "F4-w.txt").write_text("1\n2\n")
    with pytest.raises(ValueError, match=r"F4-w\.txt.*7 finite numbers"):
        cec2013(4, data_folder)
    with pytest.raises(ValueError, match="neither a folder nor"):
        cec2013(4, data_folder / "F4-w.txt")
