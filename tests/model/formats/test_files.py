"""Files as people save them, and files beyond the limits."""

import pytest

import kurtz
from kurtz.model.tables.reader import read_table
from kurtz.model.validation.model_warnings import advise

ROWS = [[0.25, 1200.5], [-3, 1e-4]]


def read_sheet(path):
    table = read_table(path)
    return list(table.headings), [list(row) for row in zip(*map(table.numbers, table.headings), strict=True)]


@pytest.mark.parametrize(
    "data",
    [
        b"a,b\n0.25,1200.5\n-3,1e-4",
        b'\xef\xbb\xbf"a", b ,\r\n 25% ,"1,200.5",\r\n,,\r\n\r\n-3,1E-04,\r\n',
        "Titel für 2024;;\r;;\ra;b\r0,25;1.200,5\r-3;0,0001".encode("cp1252"),
        "a\tb\n0.25\t1\u202f200.5\n−3\t.0001".encode("utf-16"),
        b"sep=|\n# note\na|b\n0.25|1200.5\n#7|8\n-3|0.0001",
        b"Title\n#-----\na,b\n0.25,1200.5\n#-7,8\n-3,0.0001",
        b'Trial,2024\na,b\n"0,25","1200,5"\n-3,"0,0001"',
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_tables_read_alike(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    assert read_sheet(tmp_path / "t.csv") == (["a", "b"], ROWS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n1,250;2", 'line 2, column "a": "1,250" could be a decimal or thousands'),
        ("a;b\n0,5;1\n0.5;1", "decimal comma"),
        ("a,b\n0,5,1", 'line 2: "1" is under no name'),
        ("a,b\n1,2\n3", 'line 3, column "b": it is empty'),
        ("a,b\n1,2\n3,n/a", '"n/a" is not a number'),
        ("a,b\n#DIV/0!,2\n3,4", 'line 2, column "a": "#DIV/0!" is not a number'),
        ("a,b\n#N/A,#N/A\n3,4", 'line 2, column "a": "#N/A" is not a number'),
        ("a\n1\n#####\n3", 'line 3, column "a": "#####" is not a number'),
        ("a,b\n", "no row of names"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(kurtz.KurtzError, match=words):
        read_sheet(tmp_path / "t.csv")


def test_headings_may_be_greek_or_in_another_case_unless_that_is_ambiguous(tmp_path):
    (tmp_path / "t.csv").write_text("λ;KAPPA\n0,5;1", encoding="utf-8")
    assert kurtz.sweep("idu", tmp_path / "t.csv", "ode").experiment.names == ("lambda", "kappa")
    (tmp_path / "t.csv").write_text("LAMBDA\n1")
    with pytest.raises(kurtz.KurtzError, match='unknown parameter or compartment "LAMBDA"'):
        kurtz.sweep("idu", tmp_path / "t.csv", "ode")


def test_a_table_from_a_file_is_kept_in_the_model(tmp_path):
    (tmp_path / "c.csv").write_text("year;share\n0;0\n2;0,5")
    (tmp_path / "m.toml").write_text(
        't_end = 4\n[compartments]\nX = 0\n[tables]\nc = { file = "c.csv" }\n[flows]\nin = { to = "X", rate = "c" }'
    )
    model = kurtz.load(tmp_path / "m.toml")
    (tmp_path / "c.csv").unlink()
    assert kurtz.simulate(model.save(tmp_path / "whole.toml"), "ode", [4])["X"][0, 0] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("#" * 2**23, "limit of 8 MiB"),
        ('[derived]\na = "' + "(" * 10_000 + "1" + ")" * 10_000 + '"', "levels of nesting"),
        ("a = " + "[" * 10_000 + "]" * 10_000, "nested too deep"),
        ('[derived]\na = "9^9^9^9"', "not a finite number"),
        ('[derived]\na = "b"\nb = "a"', "defined by itself"),
        ('[flows]\nbirth = { to = "X", rate = "X^2" }', "events to reach"),
        (
            '[parameters]\nk = 0\n[flows]\nbirth = { to = "X", rate = "k * X" }\n[[events]]\nat = 1\nset = { k = 9 }',
            "events to reach",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_limits(tmp_path, more, words):
    (tmp_path / "m.toml").write_text(f"t_end = 100\n[compartments]\nX = 1\n{more}")
    with pytest.raises(kurtz.KurtzError, match=words):
        kurtz.simulate(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"flows": {"recovery": {"from": "I", "to": "R", "rate": 0.1}}}, 'multiply it by "I"'),
        ({"flows": {"recovery": {"from": "I", "to": "R", "rate": "0.1 * I"}}}, 'parameter "gamma": nothing uses it'),
        ({"initial": {"I": 0}}, 'can never start. Nobody is ever in "I"'),
        ({"parameters": {"beta": 0}}, "parameter of 0"),
        ({"parameters": {"gamma": -1}}, "its rate is -10 at the start"),
        ({"infected": ["S"]}, "nobody is ever infected"),
    ],
)
def test_advice(changes, words):
    assert any(words in problem.describe("") for problem in advise(kurtz.load("sir").replace(**changes)))


def test_sound_models_get_no_advice():
    seeded = kurtz.load("sir").replace(initial={"I": 0}, events=[{"at": 5, "set": {"I": 1}}])
    assert [advise(model) for model in (seeded, *map(kurtz.load, kurtz.catalog_names()))] == [[]] * (
        1 + len(kurtz.catalog_names())
    )
