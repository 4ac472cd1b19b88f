"""Tables as pandas, R, NumPy and Excel write them."""

import datetime as dt
import os
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import kurtz
from kurtz.experiments.sweeps.designs import make_points
from kurtz.model.formats.reading import read_text
from kurtz.model.tables.dates import Calendar
from kurtz.model.tables.reader import read_table
from kurtz.model.validation.model_warnings import advise

pytestmark = pytest.mark.filterwarnings("error::kurtz.KurtzWarning")
USUAL = [0, 5], [0.1, 0.2]
DATED = 'start_date = 2024-01-01\ntime_unit = "days"'


@pytest.fixture
def load(tmp_path, cases):
    """Return the times and values of a table, given the name of a case, a path, or the text of a file."""

    def load(source, keys="", top=""):
        path = cases / "tables" / source
        if "\n" in str(source):
            (path := tmp_path / "t.csv").write_text(source, encoding="utf-8")
        (tmp_path / "m.toml").write_text(
            f"{top}\nt_end = 20\n[compartments]\nX = 0\n[tables.coverage]\nfile = '{path}'\n{keys}"
        )
        return tuple(kurtz.load(tmp_path / "m.toml").to_dict()["tables"]["coverage"].values())

    return load


@pytest.mark.parametrize(
    "source",
    [
        *("pandas.csv", "R.csv", "numpy.csv", "remarks.csv", "book.xlsx"),
        '"time" "coverage"\n"1" 0 0.1\n"2" 5 0.2\n',
        "# time coverage\n0.0e+00 1.0e-01\n5.0e+00 2.0e-01\n",
        ",coverage\n0,0.1\n5,0.2\n",
        "Uptake, Kenya\nx,y\n0,0.1\n5,0.2\n",
        "Time, days;Share, all\n0;0,1\n5;0,2\n",
        "time,coverage\ndays,fraction\n0,0.1\n5,0.2\n\nSource: a survey\n",
        'n,coverage,note,day\n7,0.1,"two\nlines",0\n8,0.2,,5\n',
        "时间,coverage\n０,０．１\n５,０．２\n",
        "time,coverage (%)\n0,10%\n5,20%\n",
    ],
)
def test_ordinary_files_are_read(load, source):
    assert load(source) == USUAL


def test_columns_are_found_by_heading(load):
    assert load("swapped.csv") == ([0, 5, 10], [0.1, 0.3, 0.6])
    assert load("a,b,c\n0.1,9,0\n0.2,9,5\n", 'time = "C"\ncolumn = "a"') == USUAL


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("thousands.csv", 'line 3, column "Budget": "1.250" could be a decimal or thousands'),
        ("firstbad.csv", 'line 2, column "time": "start" is not a number'),
        ("x,y\nstart,none\n5,0.2\n", '"start" is not a number'),
        ("start,0.1\n5,0.2\n", "the heading is a number"),
        ("iso.csv", "start_date and a time_unit"),
        ("date,coverage\n01/02/2024,1\n01/03/2024,2\n", "day first or the month first"),
        ("time,low,high\n0,1,2\n", 'such as column = "low"'),
        ("time,coverage,coverage\n0,1,2\n", '2 columns called "coverage"'),
        (",coverage\n0,0.1\n1,0.2\n", "no column of times"),
        ('time,note,coverage\n0,"a\nb",1\n5,,x\n', 'line 4, column "coverage"'),
    ],
)
def test_doubtful_files_are_refused(load, source, words):
    with pytest.raises(kurtz.KurtzError, match=words):
        load(source)


@pytest.mark.parametrize(
    ("source", "top", "words", "right"),
    [
        ("units.csv", "", "15 is read as 0.15", ([0, 5], [0.15, 0.25])),
        ("time,coverage (%)\n0,10\n5,20%\n", "", "10 is read as 0.1", USUAL),
        ("years.csv", "", "t_start = 2010", ([2010, 2015, 2020], [0.1, 0.3, 0.6])),
        ("serial.csv", "", "t_start = 45292.*start_date", ([45292, 45323], [0.1, 0.3])),
        ("serial.csv", DATED, "45292 is 2024-01-01", ([0, 31], [0.1, 0.3])),
        ("0 0.1\n5 0.2\n", "", "no headings", USUAL),
        ("week,coverage\n0,0.1\n5,0.2\n", DATED, "in weeks, but the model is in days", USUAL),
    ],
)
def test_a_reading_that_may_surprise_is_stated(load, source, top, words, right):
    with pytest.warns(kurtz.KurtzWarning, match=words):
        assert load(source, top=top) == right


def test_dates(load):
    assert load("iso.csv", top=DATED)[0] == [0, 31]
    assert load("iso.csv", top='start_date = "2023-12-01"\ntime_unit = "months"\nt_start = 3')[0] == [4, 5]
    assert load("iso.csv", top='start_date = "2023-01-01"\ntime_unit = "years"')[0] == [1, 1 + 31 / 366]
    for first, second in (("02/01/2024", "13/01/2024"), ("1/2/24", "1/13/24"), ("2-Jan-2024", "13.01.2024")):
        assert load(f"date,coverage\n{first},1\n{second},2\n", top=DATED)[0] == [1, 12]
    with pytest.raises(kurtz.KurtzError, match="time_unit"):
        kurtz.Model(t_end=1, compartments={"X": 1}, start_date=dt.date(2024, 1, 1))


def test_workbooks(load, tmp_path):
    book = openpyxl.Workbook()
    for title, last in (("Plan", 0.2), ("Unsaved", "=B2*2")):
        sheet = book.create_sheet(title)
        for row in (["date", "coverage (%)"], [dt.date(2024, 1, 1), 0.1], [dt.date(2024, 1, 6), last]):
            sheet.append(row)
        sheet["B2"].number_format = sheet["B3"].number_format = "0%"
    book.save(path := tmp_path / "b.xlsx")
    assert load(path, 'sheet = "plan"', DATED) == USUAL
    with pytest.warns(kurtz.KurtzWarning, match='"Unsaved" has a table too'):
        assert load(path, top=DATED) == USUAL
    with pytest.raises(kurtz.KurtzError, match=r"row 3.*no saved result"):
        read_table(path, "Unsaved").numbers("coverage", empty=True)


def test_data_and_matrices_read_alike_from_a_frame_and_its_files(tmp_path):
    data = pd.DataFrame({"day": pd.to_datetime(["2024-01-01", "2024-01-15"]), "n": [None, 3], "site": ["a", "b"]})
    matrix = pd.DataFrame([[1, 2], [3, 4]], index=["0-4", "5+"], columns=["0-4", "5+"])
    for word, frame in (("data", data), ("matrix", matrix)):
        frame.to_csv(tmp_path / f"{word}.csv")
        frame.to_excel(tmp_path / f"{word}.xlsx")
    for table in map(read_table, (data, tmp_path / "data.csv", tmp_path / "data.xlsx")):
        assert table.times(*table.time_columns(), Calendar("2024-01-01", "weeks")).tolist() == [0, 2]
        np.testing.assert_array_equal(table.numbers("n", empty=True), [np.nan, 3])
        assert table.text("site") == ["a", "b"]
    for table in map(read_table, (matrix, tmp_path / "matrix.csv", tmp_path / "matrix.xlsx")):
        assert (table.headings, table.text(0)) == (("", "0-4", "5+"), ["0-4", "5+"])
        assert table.numbers("5+").tolist() == [2, 4]


def test_a_sweep_ignores_remarks_but_not_a_misspelt_parameter(tmp_path):
    def points(text):
        (tmp_path / "p.csv").write_text(text)
        names, values = make_points(kurtz.load("sir"), tmp_path / "p.csv", "grid", None, 0)
        return names, values.tolist()

    assert points(",beta (per day),note\n0,0.2,low\n1,0.4,") == (["beta"], [[0.2], [0.4]])
    with pytest.warns(kurtz.KurtzWarning, match='"run".*ignored'):
        assert points("run,beta\n1,0.2") == (["beta"], [[0.2]])
    with pytest.raises(kurtz.KurtzError, match='Did you mean "gamma"'):
        points("beta,gama\n1,2")
    with pytest.raises(kurtz.KurtzError, match="no row of names"):
        points("1,2\n3,4")


def test_an_inline_table_outside_the_run():
    model = kurtz.Model(t_end=50, compartments={"X": 1}, tables={"c": {"times": [30, 40], "values": [0, 1]}})
    with pytest.warns(kurtz.KurtzWarning, match="t_start = 30"):
        short = model.replace(t_end=20)
    assert [any("outside the run" in problem.message for problem in advise(m)) for m in (model, short)] == [False, True]


@pytest.mark.parametrize(
    ("text", "encoding", "named"),
    [
        ("время,охват населения вакцинацией", "cp1251", "Windows-1251"),
        ("时间,疫苗覆盖率,这是一个调查的结果", "gbk", "gb18030"),
        ("시간,예방 접종률,조사 결과입니다", "cp949", "cp949"),
        ("année,Größe", "cp1252", "Windows-1252"),
    ],
)
def test_a_guessed_encoding_is_named(tmp_path, text, encoding, named):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    with pytest.warns(kurtz.KurtzWarning, match=named):
        assert read_text(tmp_path / "t.csv") == text


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "t.csv").write_bytes("β,γ\n".encode() + b"caf\xe9")
    with pytest.warns(kurtz.KurtzWarning, match="UTF-8 with stray bytes.*Line 2"):
        assert read_text(tmp_path / "t.csv") == "β,γ\ncafé"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
def test_a_pipe_is_refused(load, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    for reader in (load, kurtz.load, kurtz.run_experiment, read_table):
        with pytest.raises(kurtz.KurtzError, match="a pipe, not a regular file"):
            reader(pipe)


def test_a_model_without_table_files_does_not_import_pandas():
    code = "import sys, kurtz; kurtz.load('sir'); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
