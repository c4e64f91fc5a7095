"""Variables files as spreadsheets and people save them."""

import math

import openpyxl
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


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    sheet.append(["name", "lower", "upper", "integer"])
    sheet.append(["007", -1.125, 9, True])
    book.save(tmp_path / "book.xlsx")
    assert read((tmp_path / "book.xlsx").read_bytes()) == (["007"], [[-1.125, 9]], None, [True])
    sheet["C2"] = "=3*3"  # with no stored value
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match=r"line 2: upper: '=3\*3'"):
        read((tmp_path / "book.xlsx").read_bytes())


def test_a_code_page_is_guessed_aloud_or_named(read):
    with pytest.warns(UserWarning, match="read as cp1252, so that line 2 is 'Größe"):
        assert read(GERMAN.encode("cp1252")) == EXPECTED
    assert read("name,lower,upper\n长度,0,1".encode("gbk"), "gbk")[0] == ["长度"]


def test_what_is_left_out(read):
    assert read("lower,upper\n0,1.125") == (None, [[0, 1.125]], None, None)
    _, bounds, start, _ = read("lower,upper,start,integer\n,5,1\n2,inf\n0,3\n0.5,3.9,,yes")
    assert (bounds[:2], start) == ([[-math.inf, 5], [2, math.inf]], [1, 2, 1.5, 2])
    with pytest.warns(UserWarning, match="ignored the columns 'guess'"):
        assert read("lower,upper,guess\n0,1,1")[2] is None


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
        ("name,lower,upper\na,0,1\nSection two,,", "line 3: the row has no bounds"),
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
