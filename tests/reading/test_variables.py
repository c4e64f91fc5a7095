"""Variables files as spreadsheets and people save them."""

import math

import pytest

from hdeoo._reading import table, variables

PLAIN = 'name,lower,upper,start,integer\nGröße,-1.5,2500.25,0.125,no\n"a, b",1,12000,3,yes\n'
GERMAN = "Name;Lower;Upper;Start;Integer\nGröße;-1,5;2.500,25;0,125;FALSCH\na, b;1;12.000;3;WAHR\n"
EXPECTED = (["Größe", "a, b"], [[-1.5, 2500.25], [1, 12000]], [0.125, 3], [False, True])


@pytest.fixture
def read(tmp_path):
    def read(content, *encoding):
        path = tmp_path / "variables.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        found = variables.read(path, *encoding)
        arrays = found.bounds, found.start, found.integrality
        return found.names, *(None if array is None else array.tolist() for array in arrays)

    return read


FORMS = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "old mac": PLAIN.replace("\n", "\r"),
    "german": GERMAN,
    "unicode text": GERMAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "french": GERMAN.replace("2.", "2\u202f").replace("-", "\u2212").replace("WAHR", "VRAI"),
    "title and empty rows": "sep=;\nMy model;;;;\n;;;;\n" + GERMAN.replace("\n", "\n;;;;\n\n"),
    "formatted": PLAIN.replace("2500.25", '"2,500.25"')
    .replace("12000", '"12,000"')
    .replace("-1.5", "(1.5)")
    .replace("0.125", "12.5%"),
    "other order": ",INTEGER , Upper bound,lower (mm),name,start,note\n"
    ',, 2.50025E+03, -1.5, Größe, .125,thin\n# a comment\n,x,1.2d4,1, "a, b",3\n',
    "aligned": 'name lower upper start integer\nGröße  -1.5  2500.25 0.125 0\n"a, b" 1 12000 3 1',
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_variables(read, form):
    assert read(FORMS[form]) == EXPECTED


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        "Name,Min,Max,Start\na,1,9,2",
        "Variable;LB;UB;x0\na;1;9;2",
        "Parameter,Min. value,Max. value,Initial guess,Unit\na,1,9,2,mm",
        ",low,high,init\na,1,9,2",
        ",name,lower,upper,start\n0,a,1,9,2",
        "name,lower,upper,start\n,[mm],[mm],[mm]\na,1,9,2",
        "name,lower,upper,start\nunit,m/s,m/s,m/s\na,1,9,2",
        "name,lower,upper,start,integer\nEinheit,[m2],[m2],[m2],-\na,1,9,2",
        "name,bounds,,start\n,lower,upper,\na,1,9,2",
        "| name | min | max | start |\n|---|---|---|---|\n| a | 1 | 9 | 2 |",
        "# gives the min and max of each\nname min max start\n# as of May\na 1 9 2",
        "name,lower,upper,start,note\na,1,9,2,a long\n,,,,remark",
    ],
)
def test_headings_and_layouts_that_people_use(read, content):
    assert read(content) == (["a"], [[1, 9]], [2], None)


def test_rows_that_may_be_variables_are_never_dropped_in_silence(read):
    header = "name,lower,upper\n"
    assert read(header + "# of teeth,8,40\n#2,0,1")[0] == ["# of teeth", "#2"]
    with pytest.warns(UserWarning, match=r"line 2 \('Gears'\), line 5 \('All in mm'\)"):
        assert read(header + "Gears,,\na,0,1\n,,\nAll in mm")[0] == ["a"]
    with pytest.warns(UserWarning, match="line 2, '# old 0 1', is skipped as a comment"):
        assert read(header + "# old,0,1\na,0,1")[0] == ["a"]
    with pytest.warns(UserWarning, match="read as the variable '#old'"):
        assert read(header + "#old,0,1\na,0,1")[0] == ["#old", "a"]


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        "4.7k": 4700,
        "4,7k": 4700,
        "4k7": 4700,
        "4.7 k\u2126": 4700,
        "1M": 1e6,
        "1Meg": 1e6,
        "10n": 1e-8,
        "4.7nF": 4.7e-9,
        "2.2\u00b5": 2.2e-6,
        "2.2u": 2.2e-6,
        "-5m": -0.005,
    }.items(),
)
def test_a_prefix_gives_the_very_number(read, cell, value):
    assert read(f"lower;upper\n{cell};1G")[1] == [[value, 1e9]]


def test_log_scales_and_choices(tmp_path):
    (path := tmp_path / "parts.csv").write_text(
        "name;lower;upper;start;scale;choices\nI;1u;100u;;log;\nR;820;2k;1,2k;;E12\n"
        'C;;;;;10n 2,2n 4,7n\nmetal;-;-;Lead;;tin "cast iron" lead\ncase;;;;;0603, 0402\n'
    )
    found = variables.read(path)
    assert found.choices == {
        1: (820, 1000, 1200, 1500, 1800),
        2: (1e-8, 2.2e-9, 4.7e-9),
        3: ("tin", "cast iron", "lead"),
        4: ("0603", "0402"),
    }
    assert found.log.tolist() == [True, False, False, False, False]
    assert found.start.tolist() == pytest.approx([1e-5, 1200, 4.7e-9, 2, 0], abs=0)


def test_a_code_page_is_guessed_aloud_or_named(read):
    with pytest.warns(UserWarning, match="read as cp1252, so that line 2 is 'Größe"):
        assert read(GERMAN.encode("cp1252")) == EXPECTED
    assert read("name,lower,upper\n长度,0,1".encode("gbk"), "gbk")[0] == ["长度"]


def test_what_is_left_out(read):
    assert read("lower,upper\n0,1.125") == (None, [[0, 1.125]], None, None)
    _, bounds, start, _ = read("lower,upper,start,integer\n,5,1\n2,inf\n0,3\n0.5,3.9,,yes")
    assert (bounds[:2], start) == ([[-math.inf, 5], [2, math.inf]], [1, 2, 1.5, 2])
    with pytest.warns(UserWarning, match="ignored the columns 'step'"):
        assert read("lower,upper,step\n0,1,1")[2] is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lower;upper\n0;1.500", "line 2: upper: '1.500' may mean 1.5 or 1500"),
        ('lower,upper\n0,"1,500"', "may mean 1.5 or 1500"),
        ("lower;upper\n0.5;2,5\n0;1,500", "line 3.*may mean"),
        ("lower,upper\n0,5,1,5", "line 2: there are more cells"),
        ("lower,upper\n0,1\n\n2", "line 4.*ends before its bounds"),
        ("lower,upper\n0,#DIV/0!", "'#DIV/0!' is not a number"),
        ("lower,upper\n0,10²", "is not a number"),
        ("lower,upper\n2,1", r"line 2: no number lies in \[2, 1\]"),
        ("lower,upper,start\n0,1,2", "the start 2 is not in"),
        ("lower,upper,integer\n0.2,0.8,yes", "no integer lies in"),
        ("lower,upper,integer,start\n0,3,yes,0.5", "the start 0.5 is not an integer"),
        ("lower,upper,integer\n0,1,maybe", "not 'maybe'"),
        ("lower,upper,strat\n0,1,1", "did you mean 'start'"),
        ("lower,upper,Upper\n0,1,2", "two columns called 'upper'"),
        ("name,lower,upper\na,0,1\na,0,2", "line 3: the name 'a' is on line 2 too"),
        ("name,lower,upper,unit\na,0,1\nb,,,mm", "line 3: the row has no bounds.*'b'"),
        ("name,lower,upper\na,0,1\nb;0;1", "line 3.*ends before its bounds"),
        ("name lower upper\n# of teeth 8 40\na 1 2", "line 2: there are more cells"),
        ("name,min,lb,max\na,0,1,2", "'min' and 'lb'; call the one that counts 'lower'"),
        ("lower,upper\n0,300K", "kelvins or have a prefix; write 300 or 300k"),
        ("lower,upper\n0,5 m", "metres or have a prefix; write 5 or 5m"),
        ("lower,upper\n0,5mm", "'5mm' is not a number"),
        ("lower;upper\n0;1.500k", "may mean 1500 or 1.5e.06; write 1.5000k"),
        ("lower,upper,log\n0,1,yes", "a log scale needs finite bounds above 0"),
        ("name,choices\na,1 2 2", "the choice 2.0 is listed twice"),
        ("name,choices\na,1 2 3o", "'3o' is not a number"),
        ("name,choices\na,10K 22K", "write 10 or 10k"),
        ("name,choices\na,1 2 ... 9", "looks like a range"),
        ('name,choices\na,"1,2"', "one number or several"),
        ("name,choices\na,E12", "needs a lower and an upper bound"),
        ("name,choices,start\na,1 2 5,4", "the start 4 is not a choice; the nearest is 5"),
        ("name,choices,start\na,tin lead,gold", "'gold' is not one of the choices tin, lead"),
        ("name,lower,upper,choices\na,1,3,1 2 5", r"the choice 5 is not in \[1, 3\]"),
        ("name,lower,upper,choices\na,1,3,tin lead", "cannot have bounds"),
        ("name,lower,upper\na,0,1\nb,0,2\nTotal,0,3", "line 4.*totals"),
        ("a,0,1", "no header row"),
        ("lower,upper\n", "no variables"),
    ],
)
def test_doubts_and_mistakes_are_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_limits(read, monkeypatch):
    with pytest.raises(ValueError, match="limit of 2,000,000 lines"):
        read("lower,upper\n" + "0,1\n" * 2_000_000)
    monkeypatch.setattr(table, "MOST_MEGABYTES", 1)
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read(" " * 1_000_001)
