import csv
import io
from html.parser import HTMLParser

import pytest
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col

from mdlstats import mdl_gam, mdl_select
from mdlstats.datasets import simulate_additive
from tests.helpers import table, with_left_side

NAMES = {"y": "@y&", "a": "<b>x</b>", "b": "a_b%^{", "g": "=1+1"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_contents():
    result = mdl_select("y ~ .", table())
    summary = result.summary()
    words = " ".join(str(summary).split())
    null = result.codelength_of([]).total
    assert isinstance(summary, Summary) and max(map(len, str(summary).splitlines())) <= 78
    for expected in (
        "Rows used: 241", "Terms considered: 5", "Terms chosen: 3", "Model: y ~ a + b + g",
        f"a {result.params['a']:.4f} {result.bse['a']:.4f}", f"total {result.codelength.total:.2f} {null:.2f}",
        "conditional on the chosen model",
    ):  # fmt: skip
        assert expected in words


def test_smooths_get_one_row_each():
    result = mdl_gam("y ~ s(.)", simulate_additive(300, 10).data)
    assert "s(x3)[0]" not in str(result.summary())
    _, shape, df, saved, statistic, _ = result.summary().tables[2].data[3]
    own = [name for name in result.params.index if name.startswith("s(x3)")]
    assert (shape, int(df)) == ("smooth", len(own))
    assert float(saved) == pytest.approx(result.term_table()["nats_lost"]["s(x3)"], abs=0.05)
    restriction = [[name == other for other in result.params.index] for name in own]
    assert float(statistic) == pytest.approx(result.to_statsmodels().f_test(restriction).fvalue, abs=0.005)


def test_names_stay_text(fit):
    summary = fit(fit.table().rename(columns=NAMES), "`@y&` ~ {.}").summary()
    for html in (summary.as_html(), summary._repr_html_(), summary.tables[1].as_html()):
        assert "b" not in Page(html).tags and "<b>x</b>" in Page(html).text
    latex = summary.as_latex()
    assert r"a\_b\%\textasciicircum{}\{" in latex and "a_b" not in latex and r"@y\&" in latex
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert (
        any(cell.startswith("'=1+1[T.v]") for cell in cells)
        and any("@y&" in cell for cell in cells)
        and not any(cell.startswith(("=", "@")) for cell in cells)
    )
    assert any(cell.startswith("-") and float(cell) < 0 for cell in cells)


@pytest.mark.parametrize("family", ["gaussian", "ordinal", "multinomial", "cox", "weibull"])
def test_statsmodels_puts_any_family_in_a_table_of_models(family):
    formula = with_left_side("y ~ a + b", family)
    result = mdl_select(formula, table(family), family=family, search="none")
    text = str(summary_col([result, result], model_names=["one", "other"]))
    assert all(f"{value:.4f}" in text for value in result.params)
