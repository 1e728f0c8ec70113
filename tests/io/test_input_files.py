"""What a user sees of untidy and faulty input, through `fit`."""

import csv
import subprocess
import zipfile

import numpy as np
import pytest
from support.programs import command, fit, refusal, run

ROWS = "".join(f"{(-1) ** row} 1:{row} 2:0.5\n" for row in range(300))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS + "1 1:nan\n", "train, line 301: the value of '1:nan'"),
        (ROWS + "2 1:1\n", "--loss softmax"),
        ("1 1:1\n1 1:2\n", "one class"),
        ("1 1:1\n-1 2000000000:1\n1 2:1\n", "line 2: index 2000000000 is above the limit"),
        ("a,y\n" + "1,0\n2,1\n" * 200 + "x,1\n", "line 402: column 'a': 'x'"),
    ],
    ids=["last shard", "three classes", "one class", "huge index", "stray word"],
)
def test_a_fault_ends_all_ranks_with_one_message(tmp_path, text, cause):
    data, out = tmp_path / "train", tmp_path / "model.h5"
    data.write_text(text)
    out.write_text("older")
    message = refusal("shardfit", "fit", data, "--loss", "logistic", "-o", out, ranks=3)
    assert cause in message
    assert str(data) in message
    assert out.read_text() == "older"


def test_an_unwritable_output_is_found_before_the_data_is_read(tmp_path):
    (tmp_path / "train").write_text(ROWS + "1 1:nan\n")
    words = [tmp_path / "train", "--loss", "logistic", "-o", tmp_path / "absent" / "model.h5"]
    assert "model.h5: cannot be written" in refusal("shardfit", "fit", *words, ranks=3)


@pytest.mark.parametrize("labels", [("0", "1"), ("2", "10"), ("0.2", "0.7"), ("no", "yes")])
def test_the_later_class_is_positive_in_any_row_order(tmp_path, labels):
    lines = [f"{labels[0]} 1:-1\n", f"{labels[1]} 1:1\n"]
    for ranks, order in [(1, lines), (2, lines[::-1])]:
        (tmp_path / "train").write_text("".join(order))
        model = fit(tmp_path, tmp_path / "train", "--loss", "logistic", "--tol", 1e-12, ranks=ranks)
        slope = model.coef[0, 0]
        assert slope / 2 == pytest.approx(1 / (1 + np.exp(slope)), abs=1e-6)
        classes = model.array("classes").tolist()
        assert [c.decode() if isinstance(c, bytes) else f"{c:g}" for c in classes] == list(labels)


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "zstd"])
def test_the_usual_packers_files_are_read_by_content(tmp_path, packer):
    packed = subprocess.run([packer], input=ROWS.encode(), capture_output=True, check=True).stdout
    (tmp_path / "train.csv").write_bytes(packed)
    summary = fit(tmp_path, tmp_path / "train.csv", "--loss", "logistic").summary
    assert (summary["rows"], summary["columns"]) == (300, 2)


def test_the_default_target_is_named(tmp_path):
    (tmp_path / "train").write_text("price,size\n1,2\n3,5\n")
    assert (
        "target is 'size'" in run("shardfit", "fit", tmp_path / "train", "--loss", "huber").stdout
    )


def test_a_quantity_under_softmax_is_pointed_out(tmp_path):
    (tmp_path / "train").write_text("".join(f"{row / 4} 1:{row % 3}\n" for row in range(30)))
    warning = run("shardfit", "fit", tmp_path / "train", "--loss", "softmax").stderr
    assert "30 rows have 30 different labels" in warning


def test_an_option_is_not_taken_for_a_forgotten_value():
    assert "-o needs a value" in refusal("shardfit", "fit", "train", "-o", "--quiet")
    assert run("shardfit", "help", "export").stdout.startswith("Usage: shardfit export")


def test_a_report_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        line = command("shardfit-data", "--help")
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, timeout=60)
    assert done.returncode == 1
    assert "standard output: No space left" in done.stderr


def save_another_way(rows, path, encoding, separator):
    """With a title, capital names, spaces, empty rows and, between semicolons, decimal commas."""

    def spelled(cell):
        numeric = cell.strip().lstrip("-").replace(".", "", 1).isdigit()
        return f" {cell.replace('.', ',') if numeric and separator == ';' else cell} "

    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerows([["Relevé des données"], [], [cell.upper() for cell in rows[0]]])
        for number, row in enumerate(rows[1:]):
            writer.writerows([map(spelled, row)] + [[""] * len(row)] * (number % 50 == 7))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("adult-train", "--loss logistic --missing mean"),
        ("insurance", "--loss squared"),
        ("penguins", "--loss softmax --target species --missing drop"),
        ("sonar", "--loss logistic"),
        ("winequality-white", "--loss huber"),
        ("wisc_bc_data", "--loss logistic --target diagnosis --drop id"),
    ],
)
def test_real_tables_saved_another_way_give_the_same_model(tmp_path, public_data, name, options):
    clean = public_data / "csv" / f"{name}.csv"
    lines = clean.read_text().splitlines()
    rows = [row for row in csv.reader(lines, delimiter=";" if ";" in lines[0] else ",") if row]
    if name in ("adult-train", "sonar"):  # These have no header.
        rows.insert(0, [f"field {number}" for number in range(len(rows[0]))])
    expected = fit(tmp_path, clean, *options.split()).coef
    for encoding, separator in [("cp1252", ";"), ("utf-16", "\t")]:
        save_another_way(rows, tmp_path / "saved", encoding, separator)
        model = fit(tmp_path, tmp_path / "saved", *options.split())
        np.testing.assert_array_equal(model.coef, expected)


@pytest.mark.parametrize("member", ["[Content_Types].xml", "xl/workbook.xml", "mimetype", None])
def test_a_spreadsheets_own_file_is_to_be_saved_as_csv(tmp_path, member):
    book = tmp_path / "book"
    book.write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(4096, b"\0"))  # .xls
    if member:
        with zipfile.ZipFile(book, "w") as archive:
            archive.writestr(
                member, "application/vnd.oasis.opendocument.spreadsheet" * (member == "mimetype")
            )
    message = refusal("shardfit", "fit", book, "--loss", "squared")
    assert "a spreadsheet's own file: save the sheet as CSV" in message
