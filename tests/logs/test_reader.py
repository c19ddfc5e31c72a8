"""One table, saved in many ways, must always read as the same numbers."""

import numpy as np
import openpyxl
import pytest

from bench.logs import encoding, read_log, sizes
from instruments.errors import InputError

VALUES = np.round(np.random.default_rng(1).standard_normal((80, 3)) * [1500, 3, 0.01], 4)
NAMES = ["acc_x", "acc_y", "acc_z"]


def table(separator=",", mark=".", end="\n", header=NAMES, cell="{:.4f}"):
    rows = [[cell.format(value).replace(".", mark) for value in row] for row in VALUES]
    return "".join(separator.join(row) + end for row in ([header] if header else []) + rows)


def with_line(number, text):
    lines = table().splitlines()
    lines[number - 1] = text
    return "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, columns=NAMES, **options):
        path = tmp_path / "log.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, columns, **options)

    return read


FORMS = {
    "commas": table(),
    "semicolons and decimal commas": table(";", ","),
    "tabs": table("\t"),
    "tabs and decimal commas": table("\t", ","),
    "spaces and decimal commas": table(" ", ","),
    "aligned": table("", cell="{:14.4f}", header=[f"{name:>14}" for name in NAMES]),
    "bars": table(" | "),
    "comma and tab": table(",\t"),
    "quoted decimal commas": table(",", ",", cell='"{:.4f}"'),
    "thousands": table(",", cell='"{:,.4f}"'),
    "Fortran exponents": table(cell="{:.9E}").replace("E", "D"),
    "typographic minus": table().replace("-", "−"),
    "UTF-8 mark": table().encode("utf-8-sig"),
    "UTF-16": table("\t", end="\r\n").encode("utf-16"),
    "UTF-16 with no mark": table().encode("utf-16-be"),
    "Windows code page": ("Prüfung bei 20 °C\n" + table(";", ",")).encode("cp1252"),
    "old Mac line ends": table(end="\r"),
    "no last line end": table().rstrip(),
    "title and details": "Run 7\nRate:,100\nDate,2026-01-05\n\n" + table(),
    "commented header": "# made by a logger\n# " + table(" "),
    "comments": table().replace("\n", "\n# 1,2,3\n\n", 9),
    "remarks": table(end="  # ok\n"),
    "unit row": table().replace("\n", "\nm/s²,m/s²,m/s²\n", 1),
    "units in the names": table(" ", header=[f"{name} (g)" for name in NAMES]),
    "group row": "Accelerometer,,\n" + table(),
    "trailing separators": table(end=",\n") + ",,,\n,,,\n",
    "footer": table() + "\nEnd of log\nSaved by,the,logger\n",
    "capitals and words": table(header=["ACC X", "Acc_Y", " acc z "]),
    "zeros after a power cut": table() + "\0" * 4096,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(read, form):
    log = read(FORMS[form])
    np.testing.assert_allclose(log.values, VALUES, rtol=1e-12)
    assert log.rows.tolist() == list(range(len(VALUES)))
    assert log.warnings == ()


@pytest.mark.parametrize("form", ["commas", "comments", "UTF-16", "footer", "no last line end"])
def test_the_size_of_a_chunk_does_not_matter(read, monkeypatch, form):
    monkeypatch.setattr(encoding, "_CHUNK", 211)
    np.testing.assert_array_equal(read(FORMS[form]).values, VALUES)


@pytest.mark.parametrize(
    "row",
    [
        "NaN,1,2",
        "1,-inf,2",
        "1,,2",
        "#N/A,1,2",
        "1,2",
        "1,2,3,4,5",
        "1,ERR,2",
        "1,1e999,2",
        "1_0,1,2",
    ],
)
@pytest.mark.parametrize("line", [2, 20, 81])
def test_a_bad_row_is_counted_and_keeps_its_place_in_time(read, row, line):
    log = read(with_line(line, row), sample_rate=10)
    kept = [i for i in range(len(VALUES)) if i != line - 2]
    np.testing.assert_array_equal(log.values, VALUES[kept])
    np.testing.assert_allclose(log.times(), np.array(kept) / 10)
    assert "1 of 80 rows was left out" in log.warnings[0]
    assert f"(line {line})" in log.warnings[0]
    assert len(log.runs()) == (2 if line == 20 else 1)


def test_a_last_number_that_is_cut_off_is_left_out(read):
    log = read(table()[:-3])
    np.testing.assert_array_equal(log.values, VALUES[:-1])
    assert "cut-off" in log.warnings[0]


def test_a_totals_row_is_no_sample(read):
    text = "label," + table(end="\nrun,").removesuffix("run,") + "Total,1,2,3\n"
    log = read(text)
    np.testing.assert_array_equal(log.values, VALUES)
    assert "summary" in log.warnings[0]


def test_a_repeated_header_is_no_lost_sample(read):
    log = read(table() + table())
    assert log.rows[-1] == 2 * len(VALUES) - 1
    assert "line 82" in log.warnings[0]


def test_names_in_another_code_page(read):
    names = ["Ось_X", "Ось_Y", "Ось_Z"]
    log = read(table(header=names).encode("cp1251"), [name.lower() for name in names])
    np.testing.assert_array_equal(log.values, VALUES)


def test_columns_by_number_and_by_default(read):
    log = read(table(header=None), ["3", "1"])
    assert log.columns == (3, 1)
    np.testing.assert_array_equal(log.values, VALUES[:, [2, 0]])
    assert read("time,label,a,b\n0.0,up,1,2\n0.1,up,3,4\n", None).columns == ("a", "b")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("rate\n12,5\n13,25\n", {}, [12.5, 13.25]),
        ("a,b\n12,5\n13,25\n", {}, [12, 13]),
        ("12,5\n13,-25\n", {}, [12, 13]),
        ("12,5\n0,025\n", {}, [12.5, 0.025]),
        ("12,5\n13,25\n", {"decimal": "comma"}, [12.5, 13.25]),
        ("12,5\n13,25\n", {"decimal": "point"}, [12, 13]),
        ("1,234;5\n987;6\n", {"decimal": "point"}, [1234, 987]),
        ("1.234,5;5\n987,5;6\n", {}, [1234.5, 987.5]),
    ],
)
def test_a_comma_is_read_as_the_file_or_the_user_says(read, text, options, expected):
    assert read(text, ["1"], **options).values[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        ("", NAMES, "empty"),
        ("acc_x,acc_y,acc_z\n", NAMES, "no rows of numbers"),
        ("12,5\n13,25\n", ["1"], "line 1.*two columns.*--decimal"),
        ("1,234;5\n987;6\n", ["1"], "thousands.*--decimal"),
        (table(",", ","), NAMES, "names 3 columns but the rows have 6"),
        (table(), ["acc_w"], "no column 'acc_w'.*'acc_x'"),
        (table(), ["4"], "from 1 to 3"),
        (table(), ["0"], "from 1 to 3"),
        (table(), ["1", "acc_x"], "twice"),
        (table(header=None), NAMES, "no header"),
        (table(header=["x", "X ", "x"]), ["x"], "columns 1 and 3"),
        ("part,x\nup,1\nup,2\n", ["part"], "text such as 'up'"),
        (table() + "1,2 g,3\n" * 20, NAMES, "line 82, column 2: '2 g'"),
        (VALUES.tobytes(), NAMES, "binary.*--format"),
        (b"PK\x03\x04 and no more", NAMES, "damaged xlsx"),
        (b"\x1f\x8b\x08", NAMES, "unpack"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_names_the_file_and_the_cause(read, content, columns, cause):
    with pytest.raises(InputError, match=f"log.txt: .*{cause}"):
        read(content, columns)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv"):
        read_log(tmp_path / "none.csv")
    with pytest.raises(InputError, match="folder"):
        read_log(tmp_path)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_NUMBERS"])
def test_a_log_over_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(sizes, limit, 100)
    with pytest.raises(InputError, match=r"too large.*limit"):
        read(table())


def test_an_endless_line_is_refused(read):
    with pytest.raises(InputError, match="line is longer"):
        read("1," * 2_000_000)


def test_damage_never_crashes_the_reader(read):
    random, outcomes = np.random.default_rng(0), set()
    for form in FORMS.values():
        for _ in range(3):
            data = bytearray(form if isinstance(form, bytes) else form.encode())
            data = data[: random.integers(1, 400)]
            for at in random.integers(0, len(data), 6):
                data[at] = random.choice(list(b'\0\n",;\t #.-e\xff'))
            try:
                outcomes.add(bool(np.isfinite(read(bytes(data), None).values).all()))
            except InputError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Tested on", 5, "January"])
    sheet = book.create_sheet("Data")
    for row in [["Run 7"], [], NAMES, *VALUES.tolist(), [1, "#DIV/0!", 2]]:
        sheet.append(row)
    book.save(path := tmp_path / "log.xlsx")
    log = read_log(path, NAMES)
    np.testing.assert_array_equal(log.values, VALUES)
    assert "(row 84)" in log.warnings[0]

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read_log(path, NAMES)
    assert len(read_log(path, NAMES, sheet="data")) == len(VALUES)
