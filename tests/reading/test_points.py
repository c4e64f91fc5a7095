"""Files of start points, and the numbers that programs print."""

import math

import numpy as np
import pytest

from hdeoo._reading import numbers, points

NAMES, POINT = ["=1+1", "007", "Größe"], [1.5, -2.0, 0.25]


@pytest.fixture
def read(tmp_path):
    def read(content, dim=3, names=NAMES):
        path = tmp_path / "start"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return points.read(path, dim, names).tolist()

    return read


@pytest.mark.parametrize("suffix", [".npy", ".txt", ".CSV", ".tsv", ".json", ".xlsx"])
@pytest.mark.parametrize("names", [NAMES, None])
def test_what_is_saved_reads_back_to_the_bit(read, suffix, names):
    x = np.array([0.1 + 0.2, -1.125, 1e-300])
    assert read(points.encoded(x, names, suffix), None, names) == x.tolist()


def test_saved_names_stay_text_and_match_in_any_order(read):
    saved = points.encoded(np.array(POINT), NAMES, ".csv")
    assert saved.decode("utf-8-sig").split() == ["name,value", "'=1+1,1.5", "'007,-2", "Größe,0.25"]
    assert read(saved, names=NAMES[::-1]) == POINT[::-1]


@pytest.mark.parametrize(
    "content",
    [
        "1.5 -2 0.25",
        "1.5,-2,.25,\r\n",
        "1,5\n-2\n0,25\n".encode("utf-16"),
        "1,5;-2;0,25",
        "1.5\n(2.00)\n0.25",
        "(1.5, -2, 0.25)",
        '"1,5","-2","0,25"',
        "# from the lab\nstart\n0.15D+01\n\n\u22122\n0.25 # thin",
        "array([ 1.5 , -2.  ,\n  0.25])",
        "[np.float64(1.5), np.float64(-2.0), np.float64(0.25)]",
        '{"fun": 3, "x": [1.5, -2, 0.25]}',
        '{"007": -2, "Größe": 0.25, "=1+1": 1.5}',
        "Größe,=1+1,007\n0.25,1.5,-2",
        "Name;Value\nGro\u0308ße;0,25\n=1+1;1,5\n007;-2",
    ],
)
def test_a_point_as_people_write_it(read, content):
    assert read(content) == POINT


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        "Height,Wall Width\n30,2",
        "height [mm];wall width (mm)\n30;2",
        "Last week\nheight,wall_width\n[mm],[mm]\n30,2",
        "# height wall_width\n30 2",
        ",height,wall width\n0,30,2",
        ",0\n0,2\n1,30",
        "height,30\nwall width,2",
        ",0\nheight,30\nwall width,2",
        "Parameter,Value,Unit\nheight,30,mm\nwall width,2,mm",
        "name,lower,upper,start\nheight,0,50,30\nwall width,0,50,2",
        "# best so far\nheight = 30  # tall\nwall width = 2,0",
        "height: 0.03k\nwall width: 2",
        "{'height': 30, 'wall width': 2}",
        "height,wall width\n30,2\n,\nAll in mm,",
        "height 30\nwall width 2",
        "height = 30, wall width = 2",
        '[{"Height": 30, "wall width": 2}]',
    ],
)
def test_values_are_matched_by_name(read, content):
    assert read(content, 2, ["wall width", "height"]) == [2, 30]


def test_values_that_cannot_be_matched_are_not_swapped_in_silence(read):
    names = ["width", "height"]
    with pytest.warns(UserWarning, match="taken in the order width, height"):
        assert read("h,w\n30,2", 2, names) == [30, 2]
    with pytest.warns(UserWarning, match="ignored the columns 'cost'"):
        assert read("cost,height,width\n7,30,2", 2, names) == [2, 30]
    for content, message in {
        "width,hieght\n2,30": "no value for 'height', but has 'hieght'",
        "width,height\n#DIV/0!,1\n2,30": "'#DIV/0!' is not a number",
        "height_mm,width_mm\n30,2": "another order",
        "height = 30 mm\nwidth = 2 mm": "'2 mm' is not a number",
        "width,1,9\nheight,2,8": "is not a number",
        "30 # height\n2 # width": "another order",
        "height = 30\nwidth = 2\nwidth = 3": "two values for 'width'",
        "height = 30\nwidth = wide": "line 2: 'wide' is not a number .variable 'width'",
    }.items():
        with pytest.raises(ValueError, match=message):
            read(content, 2, names)


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx", ".txt"])
def test_a_choice_is_saved_as_itself(tmp_path, suffix):
    names, words = ["case", "w"], {0: ("0402", "0603")}
    (path := tmp_path / "x").write_bytes(points.encoded(np.array([1, 2.5]), names, suffix, words))
    assert points.read(path, 2, names, words=words).tolist() == [1, 2.5]
    if suffix != ".txt":
        assert points.read(path, 2, names, words={0: ("0603", "0402")}).tolist() == [0, 2.5]


@pytest.mark.parametrize("separator", [" ", ", ", "\t"])
def test_a_long_point_on_one_line(read, separator):
    x = [k / 7 for k in range(9000)]
    assert read(separator.join(map(repr, x)), len(x), None) == x


def test_rows_are_several_points(read):
    assert read("1,2,3\n4,5,6") == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("content", "dim", "message"),
    [
        ("1 2", 3, "holds 2 numbers, and there are 3 variables"),
        ("", None, "holds 0 numbers"),
        ("1\nabc\n3", 3, "line 2: 'abc' is not a number"),
        ("1,5\n2,5", 2, "commas may separate numbers or mark decimals"),
        ("name,value\n007,1", 3, "no value for '=1"),
        (b"\x93NUMPY\x01", 3, "damaged"),
    ],
)
def test_doubts_and_mistakes_are_named(read, content, dim, message):
    with pytest.raises(ValueError, match=message):
        read(content, dim)


def test_numbers_as_programs_print_them():
    words = ["1.0D+03", "-.5d-1", "0.1+101", "-Infinity", "1_0", "2024-100", "*****"]
    assert list(map(numbers.printed, words)) == [1e3, -0.05, 1e100, -math.inf, None, None, None]
    assert math.isnan(numbers.printed("-nan(ind)"))
