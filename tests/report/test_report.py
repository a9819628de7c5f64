import re
import sys
from html import unescape
from pathlib import Path

import docx
import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.formula.api as smf

import mdlstats
from mdlstats import MDLError, load, mdl_select
from mdlstats.report import document
from mdlstats.report.blocks import Picture
from mdlstats.report.methods import for_reader, methods
from tests.helpers import table

ANALYSTS_CODE = re.compile(r"\w\(\)|\b(?!knots)[a-z_]+=['\"A-Z]")  # knots= is part of a model's formula


def text_of(path):
    if path.suffix == ".docx":
        file = docx.Document(path)
        cells = [cell.text for one in file.tables for row in one.rows for cell in row.cells]
        return " ".join([*(paragraph.text for paragraph in file.paragraphs), *cells])
    body = path.read_text("utf-8").partition("<body>")[2]
    return " ".join(unescape(re.sub("<[^>]*>", " ", body)).split())


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A report's text. Its figures are made but not rendered, and it has two folds, which saves most of the time."""
    monkeypatch.setattr(document, "_picture", lambda figure, caption: Picture(caption, b"", 1))
    monkeypatch.setattr(document, "_FOLDS", 2)

    def write(result, **options):
        result.report(tmp_path / "report.html", **options)
        return text_of(tmp_path / "report.html")

    return write


@pytest.mark.extended
@pytest.mark.parametrize("suffix", [".html", ".docx"])
def test_the_file_is_whole_and_text_stays_text(suffix, tmp_path):
    name = "<script>&amp; $x_{$\x01"
    data = table(n=80)[["y", "a", "c"]].rename(columns={"a": name})
    path = tmp_path / f"report{suffix}"
    mdl_select("y ~ .", data).report(path, validate=False)
    text = text_of(path)
    assert name[:-1] + r"\x01" in text and f"mdlstats {mdlstats.__version__}" in text
    assert "not cross-validated" in text and list(tmp_path.iterdir()) == [path] and not plt.get_fignums()
    if suffix == ".docx":
        assert len(docx.Document(path).inline_shapes) == 3
    else:
        page = path.read_text("utf-8")
        assert "<script" not in page and "http:" not in page and "https:" not in page
        assert re.findall('src="([^,]*),iVBOR', page) == ["data:image/png;base64"] * 3


def test_every_family(fit, written):
    text = written(fit(fit.table(n=90), "y ~ {a} + c"), validate=not fit.additive)
    assert "to 90 rows" in text and "Every candidate" in text and "Checks of the residuals" in text
    assert ("Calibration slope" in text) != fit.additive
    assert "leaves out" not in text and not ANALYSTS_CODE.search(text)


def test_the_model_stands_beside_the_full_one(written):
    data = table()
    data.loc[:6, "d"] = np.nan
    text = written(mdl_select("y ~ .", data), validate=False)
    full = smf.ols("y ~ a + b + c + d + g", data).fit()
    shown = re.search(r" c not chosen (\S+) \((\S+) to (\S+)\)", text).groups()
    assert list(map(float, shown)) == pytest.approx([full.params["c"], *full.conf_int().loc["c"]], rel=5e-3)
    assert "Available 241 Lost to missing values 7 Used for the estimates 234" in text


@pytest.mark.parametrize(
    ("formula", "options", "said", "unsaid"),
    [
        ("y ~ a", {"search": "none"}, "as written", "ignore the selection"),
        ("y ~ .", {"criterion": "bic", "cov_type": "HC3"}, "(BIC;.*robust sandwich estimates .HC3)", "MDL"),
        ("y ~ a + c", {"groups": "k"}, "30 clusters.*jackknife", "model-based"),
        ("y ~ a + (1|k)", {}, "30 levels of k has a random intercept.*REML", "least squares"),
        ("y ~ a + b + c", {"treatment": "c"}, "that of c.*double selection", "required"),
        ("y ~ a + d", {"missing": "fill"}, "were filled.*No row was lost", "left out"),
        ("y ~ a + d", {}, "left out 5 further rows", "filled"),
        ("y ~ a", {"freq_weights": "k"}, "frequency weights, and stand for 3,721", "sampling"),
        ("y ~ a", {"sampling_weights": "k"}, "sampling weights.*design-based", "frequency"),
        ("y ~ a", {"weights": "k"}, "precision weights .k.", "frequency"),
        ("y ~ a + b + g", {"outliers": True}, "set apart.*left 1 row out", "None was"),
        ("y ~ a", {"spread": "~ b", "search": "none"}, "scale had a model of its own, in b", "precision"),
        ("y ~ a + b + c", {"criterion": "mixture"}, "mixture code.*shrunk", "two-part"),
    ],
)
def test_the_methods_are_those_of_the_fit(formula, options, said, unsaid):
    data = table().assign(k=np.arange(241) % 30 + 1)
    data.loc[:4, "d"] = np.nan
    data.loc[9, "y"] += 15
    text = " ".join(methods(mdl_select(formula, data, **options)._record))
    assert re.search(said, text) and unsaid not in text


def test_advice_is_cut_from_a_note():
    note = "Their errors may be too small. Consider family='negative_binomial'."
    assert for_reader(note) == "Their errors may be too small."


@pytest.mark.parametrize("data", [True, False])
def test_a_stored_result_says_what_it_lacks(data, written, tmp_path):
    mdl_select("y ~ .", table().rename(columns={"d": "unchosen"})).save(tmp_path / "model.json", data=data)
    text = written(load(tmp_path / "model.json"))
    assert "leaves out cross-validation" in text and "y ~ a + b + g" in text
    assert ("unchosen" in text) == ("Effects:" in text) == ("saved without its data" not in text) == data


def test_a_file_of_the_first_release_says_what_it_lacks(written):
    text = written(load(Path(__file__).parents[1] / "released" / "files" / "dates.json"))
    assert "Checks of the residuals" in text and "leaves out the estimates of all the candidates" in text


def test_few_groups_make_fewer_folds(written, monkeypatch):
    monkeypatch.setattr(document, "_FOLDS", 10)
    text = written(mdl_select("y ~ a + (1|g)", table(n=60), search="none"))
    assert "3-fold cross-validation of whole groups" in text


def test_refusals_come_before_the_work(tmp_path, monkeypatch):
    result = mdl_select("y ~ a", table())
    monkeypatch.delattr(document, "document_of")
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(MDLError, match=r"\.html or \.docx"):
        result.report(tmp_path / "report.pdf")
    with pytest.raises(ImportError, match="pip install python-docx"):
        result.report(tmp_path / "report.docx")
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        result.report(tmp_path / "absent" / "report.html")
    with pytest.raises(MDLError, match="True or False"):
        result.report(tmp_path / "report.html", validate="no")


def test_a_failed_write_keeps_the_old_file(written, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("full")

    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match="full"):
        written(mdl_select("y ~ c", table()), validate=False)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
