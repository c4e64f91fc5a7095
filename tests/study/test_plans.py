from functools import partial

import numpy as np
import pytest

from hdeoo.study.planning import plan as plans
from hdeoo.study.planning.fingerprint import fingerprint

TEXT = """\
name = "Größe"
methods = ["hdeoo", { name = "jde", label = "jDE 20", options = { population = 20 } }]
problems = ["f7", { name = "sphere", shift = 2 }]
dimensions = [10]
runs = 3
max_evals = 10000000
"""


def load(tmp_path, data):
    (tmp_path / "plan.toml").write_bytes(data)
    return plans.load(tmp_path / "plan.toml")


@pytest.mark.parametrize(
    "data",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("10000000", "1e7").replace("[10]", "10").encode(),
        TEXT.replace("methods", "Methods").replace("f7", "F7").replace("hdeoo", "HDEOO").encode(),
        TEXT.replace("max_evals", "MAX-EVALS").replace("population", "Population").encode(),
    ],
    ids=range(10),
)
def test_a_plan_as_people_save_it(tmp_path, data):
    assert load(tmp_path, data) == load(tmp_path, TEXT.encode())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs", "rnus", "'rnus'.*did you mean 'runs'"),
        ('"hdeoo"', '"hdeo"', "'hdeo'.*did you mean 'hdeoo'"),
        ("sphere", "sphear", "'sphear'.*did you mean 'sphere'"),
        ("label", "lable", "'lable'.*did you mean 'label'"),
        ("population", "populatoin", "'populatoin'.*did you mean 'population'"),
        ("runs = 3", "runs = 2.5", r"runs .* not 2\.5"),
        ("runs = 3", "runs = 3\nRuns = 4", "twice"),
        ("runs = 3", "runs = ", "line 5"),
        ("runs = 3", "runs =\xa03", "line 5.*no-break space"),
        ('"f7"', "\u201cf7\u201d", "left double quotation mark"),
        ("runs = 3", "evals_per_variable = 5", "not both"),
        ("jDE 20", "hdeoo", "two methods are called 'hdeoo'"),
        ("[10]", "[]", "dimensions"),
        ('"f7"', '"absent:f"', "cannot load absent:f"),
        ('"f7"', '"math:fsum"', "needs bounds"),
        ('"f7"', '{ name = "math:fsum", bounds = [1, 0] }', "reversed"),
        ('"f7"', '{ name = "math:fsum", bounds = [0, inf] }', "must be finite for hdeoo"),
        ('"f7"', '{ name = "f7", x0 = [1, 2] }', "f7: x0 must have shape"),
        ('"f7"', '{ name = "f7", constraints = "none" }', "module:function"),
        ("runs = 3", "x0 = 6", "f7: x0 is outside"),
        ('"hdeoo"', '"math:fsum"', r"cannot call math:fsum as solve\(fun"),
        ("runs = 3", "runs = 1e9", "limit is 1,000,000"),
        pytest.param("[10]", "[" * 5000 + "]" * 5000, "nests deeper", id="deep lists"),
        pytest.param("runs", "a." * 10**5 + "a", "nests deeper", id="deep keys"),
        pytest.param("runs", " " * 4 * 10**6 + "runs", "limit of 4 MB", id="size"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, TEXT.replace(old, new).encode())


def test_a_plan_that_no_machine_can_hold_is_refused(tmp_path):
    with pytest.raises(MemoryError, match="GB"):
        load(tmp_path, TEXT.replace("[10]", "[2, 1e11]").encode())


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(ValueError, match="line 1 is not UTF-8"):
        load(tmp_path, TEXT.encode("cp1252"))


def test_seeds_follow_from_the_studys_seed_and_the_identity_alone(plan, tmp_path):
    def seeds(**changes):
        return {str(job): job.seed for job in plans.parse(plan | changes, tmp_path).jobs()}

    assert len(set(seeds().values())) == 16
    assert seeds().items() <= seeds(methods=["code", *plan["methods"][::-1]], runs=5).items()
    assert not set(seeds().values()) & set(seeds(seed=1).values())


def test_plans_in_two_folders_get_their_own_modules(tmp_path):
    for offset in (1, 1000):
        folder = tmp_path / str(offset)
        folder.mkdir()
        (folder / "offsets.py").write_text(f"OFFSET = {offset}")
        (folder / "own.py").write_text("import offsets\nf = lambda x: offsets.OFFSET")
        plan = load(folder, b'methods = "de"\nproblems = { name = "own:f", bounds = [0, 1] }')
        with plan.problems[0].opened(2, 1) as (arguments, _):
            assert arguments["fun"](None) == offset


def test_the_digest_follows_data_bound_to_an_objective():
    class Scaled:
        def __init__(self, scale):
            self.scale = np.array([scale])

    for make in (Scaled, lambda c: partial(max, c), lambda c: lambda x: c * x):
        assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))
    assert fingerprint(lambda x: x + 1) != fingerprint(lambda x: x + 2)
