"""A workbook is read as a spreadsheet shows it, or refused with the cause."""

import datetime
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font

from hdeoo._reading import points, variables

pytestmark = pytest.mark.filterwarnings("error")
ROWS = [("name", "lower", "upper", "start"), ("007", -1.125, 9, 2), ("# teeth", 8, 40, 20)]
BOUNDS = [[-1.125, 9], [8, 40]]


def filled(sheet, rows=ROWS):
    for row in rows:
        sheet.append(row)
    return sheet


@pytest.fixture
def sheet():
    return filled(openpyxl.Workbook().active)


@pytest.fixture
def saved(sheet, tmp_path):
    def saved(old=b"", new=b""):
        """With one replacement in its XML, for what openpyxl does not write."""
        sheet.parent.save(path := tmp_path / "book.xlsx")
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        assert any(old in part for part in parts.values())
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part.replace(old, new))
        return path

    return saved


def test_notes_and_empty_cells_are_no_obstacle(sheet, saved):
    sheet.parent.create_sheet("about", 0).append(["Notes"])
    sheet["G2"], sheet["C3"], sheet["D3"] = "=A1", None, None
    found = variables.read(saved())
    assert found.names == ["007", "# teeth"]
    assert found.bounds.tolist() == [[-1.125, 9], [8, float("inf")]]


def test_merged_cells_hold_for_all_that_they_cover(sheet, saved):
    filled(sheet, [("Fixed ones",), ("c", 5)])
    for area in ("C2:C3", "D2:D3", "A4:D4", "B5:C5"):
        sheet.merge_cells(area)
    sheet["D2"] = 8.5
    with pytest.warns(UserWarning, match="Fixed ones"):
        found = variables.read(saved())
    assert found.bounds.tolist() == [[-1.125, 9], [8, 9], [5, 5]]
    assert found.start.tolist() == [8.5, 8.5, 5]


def test_a_vast_merged_area_is_refused_at_once(saved):
    merged = b'</sheetData><mergeCells><mergeCell ref="D3:XFD1048576"/></mergeCells>'
    with pytest.raises(ValueError, match="merged cells D3:XFD1048576 are too many"):
        variables.read(saved(b"</sheetData>", merged))


def test_the_sheet_in_front_counts(sheet, saved):
    old = filled(sheet.parent.create_sheet("old", 0), [ROWS[0], ("a", 0, 1)])
    sheet.parent.active = sheet
    with pytest.warns(UserWarning, match="read the sheet 'Sheet', and not 'old'"):
        assert variables.read(saved()).bounds.tolist() == BOUNDS
    old.sheet_state = "hidden"
    assert variables.read(saved()).bounds.tolist() == BOUNDS
    sheet.delete_rows(1)
    with pytest.raises(ValueError, match="only on the hidden sheet 'old'"):
        variables.read(saved())


def test_hidden_rows_and_columns(sheet, saved):
    sheet.row_dimensions[3].hidden = True
    with pytest.raises(ValueError, match=r"line 3: .* is in a hidden row"):
        variables.read(saved())
    sheet.auto_filter.ref = "A1:D3"
    sheet.auto_filter.add_filter_column(0, ["007"])
    with pytest.warns(UserWarning, match="also read the rows 3, hidden by a filter"):
        assert variables.read(saved()).bounds.tolist() == BOUNDS
    sheet.row_dimensions[3].hidden, sheet.column_dimensions["C"].hidden = False, True
    with pytest.raises(ValueError, match="the column 'upper' is hidden"):
        variables.read(saved())
    sheet["E1"], sheet["E2"], sheet["E3"] = "upper", 3, 30
    assert variables.read(saved()).bounds[:, 1].tolist() == [3, 30]


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("C2", "=3*3", r"line 2: upper: '=3\*3' was never calculated"),
        ("A2", "=Z1", "line 2: name: '=Z1' was never calculated"),
        ("A2", "#REF!", "a formula's error"),
        ("D2", datetime.date(2026, 5, 1), "is a date"),
    ],
)
def test_cells_that_hold_something_else(sheet, saved, place, value, message):
    sheet[place] = value
    with pytest.raises(ValueError, match=message):
        variables.read(saved())


def test_a_row_that_is_struck_through(sheet, saved):
    sheet["A2"].font = Font(strike=True)
    with pytest.raises(ValueError, match="'007' is struck through"):
        variables.read(saved())


def test_a_formulas_stored_value_counts_unless_it_is_a_placeholder(sheet, saved):
    sheet["B2"] = "=1-1"
    stored = b"<f>1-1</f>"
    with pytest.raises(ValueError, match="never calculated"):
        variables.read(saved(stored, stored + b"<v>0</v>"))
    sheet.parent.calculation.fullCalcOnLoad = None
    assert variables.read(saved(stored, stored + b"<v>0</v>")).bounds[0, 0] == 0
    assert variables.read(saved(b'<c r="B2">', b'<c r="B2" t="str">')).bounds[0, 0] < -1e308


def test_a_damaged_sheet(saved):
    with pytest.raises(ValueError, match="is damaged"):
        variables.read(saved(b"</sheetData>", b""))


@pytest.mark.parametrize(
    "rows",
    [[("B", "a"), (1.125, 2)], [("b", 1.125), ("a", 2)], [(2,), (1.125,)], [(2, 1.125)]],
)
def test_a_start_point(sheet, saved, rows):
    sheet.delete_rows(1, 3)
    filled(sheet, rows)
    assert points.read(saved(), 2, ["a", "b"]).tolist() == [2, 1.125]
