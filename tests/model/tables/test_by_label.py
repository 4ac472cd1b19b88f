"""Values by stratum from files, matched by label."""

import datetime as dt
import itertools

import openpyxl
import pytest

import kurtz

AGES = ["01", "5-9", "75+"]
COLUMN = "group,people\n75+,30\n01,10\n5–9,20\n"
MATRIX = "age,75+,note,01,5-9\n5-9,6,x,4,5\n75+,9,y,7,8\n01,3,z,1,2\n"
PAIRS = [f"{b},{a},{3 * i + j + 1}\n" for (j, b), (i, a) in itertools.product(enumerate(AGES), repeat=2)]


@pytest.fixture
def load(tmp_path):
    def loaded(key, table, more="", rest=""):
        file = "t.csv" if isinstance(table, str) else "t.xlsx"
        if isinstance(table, str):
            (tmp_path / file).write_text(table, encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            sheet = book.create_sheet("people")
            for row in table:
                sheet.append(row)
            book.save(tmp_path / file)
        (tmp_path / "m.toml").write_text(
            f't_end = 1\n[strata]\nsex = ["f", "m"]\nage = {AGES}\n[compartments]\n"S[age]" = 1\n'
            f'[parameters]\n"{key}" = {{ file = "{file}"{more} }}\n{rest}'
        )
        return kurtz.load(tmp_path / "m.toml")

    return loaded


@pytest.mark.parametrize(
    ("key", "table", "more", "expected"),
    [
        ("x[age]", COLUMN, "", [10, 20, 30]),
        ("x[age]", MATRIX, ', column = "01"', [1, 4, 7]),
        ("x[age]", [["age", "n"], ["5-9", 20], [1, 10], ["75+", 30]], ', sheet = "people"', [10, 20, 30]),
        ("x[age, age]", MATRIX, "", range(1, 10)),
        ("x[age, age]", MATRIX.removeprefix("age"), "", range(1, 10)),
        ("x[age, age]", "partner,age,n\n" + "".join(PAIRS), "", range(1, 10)),
        ("x[age, age]", "to,from,n\n" + "".join(PAIRS), ', labels = ["from", "to"]', range(1, 10)),
        ("x[sex, age]", "age,m,f\n01,4,1\n5-9,5,2\n75+,6,3\n", "", range(1, 7)),
        ("x[sex, age]", "n,age,sex\n4,01,m\n1,01,f\n2,5-9,f\n5,5-9,m\n3,75+,f\n6,75+,m\n", "", range(1, 7)),
    ],
)
def test_values_are_matched_by_label(load, key, table, more, expected):
    assert list(load(key, table, more).parameters.values()) == list(expected)


def test_scenarios_and_events_read_files_and_the_model_stands_alone(load, tmp_path):
    column = '{ file = "t.csv", column = "01" }'
    rest = f'[scenarios.a]\nparameters = {{ "x[75+, age]" = {column} }}\ncompartments = {{ S = {column} }}\n'
    model = load("x[age, age]", MATRIX, rest=rest + f"events = [{{ at = 0.5, set = {{ S = {column} }} }}]")
    (tmp_path / "t.csv").unlink()
    model = kurtz.load(model.save(tmp_path / "again.toml"), "a")
    assert list(model.parameters.values()) == [1, 2, 3, 4, 5, 6, 1, 4, 7]
    assert list(model.initial.values()) == [1, 4, 7]


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("x[age]", COLUMN.replace("75+", "75"), r'line 8, parameter "x\[age\]".*line 2.*no label "75".*"75\+"'),
        ("x[age]", COLUMN.replace("01,10\n", ""), 'no row for age "01"'),
        ("x[age]", COLUMN + "01,4\n", 'line 5: age "01" has a row already'),
        ("x[age]", COLUMN.replace("5–9", "05-Sep"), "Excel turns labels"),
        ("x[age]", [["age", "n"], ["01", 1], [dt.date(2024, 5, 9), 2], ["75+", 3]], "Excel turns labels"),
        ("x[age]", COLUMN.replace("20", "many"), '"many" is not a number'),
        ("x[age]", MATRIX, "3 columns that could be the values"),
        ("x[age, age]", MATRIX.replace("01,5-9", "01,9-May"), "Excel turns labels"),
        ("x[age, age]", MATRIX.replace("01,5-9", "01,5-10"), 'no column for "5-9"'),
        ("x[age, age]", COLUMN, "no column with the labels of age of the other party"),
        ("x[age, age]", "11,2,3\n4,5,6\n7,8,9\n", "matched by label"),
        ("x[age, age]", "to,from,n\n" + "".join(PAIRS), 'both "to" and "from"'),
        ("x[ages]", COLUMN, 'no dimension "ages"'),
        ("x", COLUMN, "Name a dimension"),
    ],
)
def test_a_wrong_shape_or_label_is_refused(load, key, table, message):
    with pytest.raises(kurtz.KurtzError, match=message):
        load(key, table)
