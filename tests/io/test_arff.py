"""Weka's format, as programs write it and as people type it."""

import gzip
import re

import h5py
import pytest
import scipy.sparse
from support.programs import fit, refusal, run

HEADER = """% Crates, by hand
@relation crates

@attribute width numeric
@attribute 'depth cm' real
@attribute wood {oak,'red pine','d\\'érable, 5%',NA}
@attribute cost integer

@data
"""
ROWS = """1.5,0,oak,3
-2,12.25,'red pine',4
0,1e2,'d\\'érable, 5%',0
4,7,NA,9
"""
SPARSE = """{0 1.5, 3 3}
{2 'red pine',0 -2,1 12.25,3 4}
{ 1 1e2 , 2 'd\\'érable, 5%' }
{0 4, 1 7, 2 NA, 3 9} % the last
"""
TEXT = HEADER + ROWS
EXPECTED = {
    "width": [1.5, -2, 0, 4],
    "depth cm": [0, 12.25, 100, 7],
    "wood=NA": [0, 0, 0, 1],
    "wood=d'érable, 5%": [0, 0, 1, 0],
    "wood=oak": [1, 0, 0, 0],
    "wood=red pine": [0, 1, 0, 0],
    "y": [3, 4, 0, 9],
}


def columns(folder, content, *words, **options):
    data, out = folder / "data", folder / "converted.h5"
    data.write_bytes(content if isinstance(content, bytes) else content.encode())
    run("shardfit-data", "convert", data, *words, "-o", out, **options)
    with h5py.File(out) as file:
        names = file["feature_names"].asstr()[()]
        found = {name: file[name][()].tolist() for name in ("y", "weights") if name in file}
        x = file["X"]
        if isinstance(x, h5py.Group):
            x = scipy.sparse.csr_matrix((x["data"], x["indices"], x["indptr"]), x.attrs["shape"])
            x = x.toarray()
        return found | dict(zip(names, x[()].T.tolist(), strict=True))


def with_separator(separator):
    return HEADER + re.sub(",(?! )", separator, ROWS)


WAYS = {
    "plain": TEXT,
    "sparse": HEADER + SPARSE,
    "dense and sparse": HEADER + "".join(ROWS.splitlines(True)[:2] + SPARSE.splitlines(True)[2:]),
    "Windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
    "old Mac": TEXT.replace("\n", "\r"),
    "Windows-1252": TEXT.encode("cp1252"),
    "UTF-16": TEXT.encode("utf-16"),
    "decomposed accents": HEADER + ROWS.replace("é", "e\u0301"),
    "gzip": gzip.compress(TEXT.encode()),
    "no last line end": TEXT.rstrip(),
    "capitals": re.sub(r"@\w+|numeric|real|integer", lambda word: word[0].upper(), TEXT),
    "no relation": TEXT.replace("@relation crates", ""),
    "indented": "".join(f" \t{line}  \n\n" for line in TEXT.splitlines()),
    "comments": TEXT.replace("\n", " % it's {a, b}\n%\n"),
    "comments without a blank": TEXT.replace("\n", "%it's {a, b} real\n"),
    "sparse with such comments": (HEADER + SPARSE).replace("\n", "% 1,2}\n"),
    "weighted attributes": re.sub(r"(?m)^@attribute.*", r"\g<0> {0.5}", TEXT),
    "the same without blanks": re.sub(r"(?m)^@attribute.*", r"\g<0>{2}%heavy", TEXT),
    "spaces after commas": with_separator(" , "),
    "tabs": with_separator("\t").replace("@attribute ", "@attribute\t"),
    "spaces": with_separator(" "),
    "double quotes": re.sub(r"(?<!\\)'", '"', TEXT).replace("\\'", "'"),
    "doubled quotes": TEXT.replace("\\'", "''"),
    "no quotes": TEXT.replace("'red pine'", "red pine").replace("'depth cm'", "depth cm"),
    "quoted numbers": TEXT.replace("1.5", "'1.5'").replace("12.25", '"12,25"'),
    "filled by a spreadsheet": TEXT.replace("\n", ",,\n"),
    "list over lines": TEXT.replace("wood {oak,", "wood{\n oak, % hard\n"),
    "KEEL": TEXT.replace("real", "real[0.0, 100.0]").replace("@data", "@outputs cost\n@data"),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_rows(tmp_path, way):
    assert columns(tmp_path, WAYS[way]) == EXPECTED


def test_more_ranks_than_rows_start_inside_the_header(tmp_path):
    assert columns(tmp_path, HEADER + SPARSE, ranks=5) == EXPECTED


def test_a_rows_weight(tmp_path):
    for rows in (ROWS.replace(",9\n", ",9, {2.5}\n"), SPARSE.replace("9}", "9},{2.5}")):
        assert columns(tmp_path, HEADER + rows, ranks=2) == EXPECTED | {"weights": [1, 1, 1, 2.5]}


def test_a_question_mark_is_missing_unless_it_is_quoted(tmp_path):
    text = TEXT.replace("NA", "'?'").replace("1.5,0,oak", "?,0,?")
    found = columns(tmp_path, text, "--missing", "mean")
    assert (found["width"][0], found["wood=?"]) == (pytest.approx(2 / 3), [0, 0, 0, 1])
    assert "wood=oak" not in found


def test_an_attribute_s_weight_draws_a_warning(tmp_path):
    header = '@attribute day date "yyyy-MM-dd" {3}\n@attribute end date {a,b}\n@attribute y real\n'
    (tmp_path / "data").write_text(
        f"@relation r\n{header}@data\n" + "2020-01-01,a,1\n2020-01-02,b,2\n" * 3
    )
    model = fit(tmp_path, tmp_path / "data", "--loss", "squared")
    assert "weights of its attributes" in model.process.stderr
    names = {name.split(b"=")[0] for name in model.array("feature_names")}
    assert names == {b"day", b"end date"}


def test_a_percent_sign_that_weka_could_not_read_as_a_comment_stays(tmp_path):
    header = "@relation r\n@attribute note string\n@attribute gain% real\n@attribute y real\n"
    found = columns(tmp_path, header + "@data\n" + "a%b,1,2\nc,3,4%d\n" * 2)
    assert (found["note=a%b"], found["gain%"], found["y"]) == ([1, 0] * 2, [1, 3] * 2, [2, 4] * 2)
    header = "@relation r\n@attribute band {0%-5%,5%+}\n@attribute y real\n@data\n"
    assert columns(tmp_path, header + "5%+,1\n{0 0%-5%, 1 2}\n")["band=0%-5%"] == [0, 1]


def test_nominal_values_that_are_equal_as_numbers_stay_apart(tmp_path):
    header = "@relation r\n@attribute build {7,07}\n@attribute version {2.1,2.10,3}\n@data\n"
    (tmp_path / "data").write_text(header + "7,2.1\n07,2.10\n07,2.10\n7,2.1\n7,3\n")
    model = fit(tmp_path, tmp_path / "data", "--loss", "softmax", "--threads", 2)
    assert sorted(model.array("feature_names")) == [b"build=07", b"build=7"]
    said = run("shardfit", "predict", model.model, tmp_path / "data", "-o", "/dev/stdout").stdout
    assert said.split() == ["prediction", "2.1", "2.10", "2.10", "2.1", "2.1"]


def test_declared_numbers_are_categories_but_labels_keep_their_order(tmp_path):
    text = "@relation r\n@attribute code {1,2}\n@attribute class {10,2}\n@data\n1,2\n2,10\n"
    (tmp_path / "data").write_text(text)
    model = fit(tmp_path, tmp_path / "data", "--loss", "logistic")
    assert model.array("feature_names").tolist() == [b"code=1", b"code=2"]
    assert model.array("classes").tolist() == [2, 10]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER.replace("@data", ""), "has no line @data"),
        (HEADER, "no rows"),
        (TEXT.replace("@data", ""), "line 10: '1.5' is not @relation"),
        (TEXT.replace(",NA}", ",NA"), "line 7: a list of values has no closing brace"),
        (TEXT.replace("numeric", "complex"), "line 4: the attribute 'width' needs a type"),
        (TEXT.replace("numeric", "relational"), "line 4: a relational attribute"),
        (TEXT + "1,2,oak", "line 14: 4 attributes are declared, but this row has 3"),
        (TEXT + "1,2,5,oak,3", "line 14: 4 attributes are declared, but this row has more"),
        (TEXT + "1,2,'red p", "line 14: the quote"),
        (TEXT + "1,2,teak,3", "line 14: column 'wood': 'teak' is not one of the values"),
        (TEXT + "1,x,oak,3", "line 14: column 'depth cm': 'x'"),
        (TEXT + "1,'1,234',oak,3", "line 14: column 'depth cm': '1,234'"),
        (TEXT + "1,2,oak,3%", "line 14: column 'cost': '3%'"),
        (TEXT + "1,?,oak,3", "line 14: column 'depth cm': the value is missing"),
        (TEXT + "1,2,oak,3,{-1}", "line 14: column 'weight': the weight -1 is negative"),
        (TEXT + "{0 1, 4 2}", "line 14: '4' is not an attribute's index"),
        (TEXT + "{0 1, 0 2}", "line 14: the index 0 comes twice"),
        (TEXT + "{0 1, 1 2", "line 14: the row has no closing brace"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_fault_is_named_with_its_line(tmp_path, text, cause):
    (tmp_path / "data").write_text(text)
    words = [tmp_path / "data", "--loss", "squared", "--threads", 3]
    assert cause in refusal("shardfit", "fit", *words)
