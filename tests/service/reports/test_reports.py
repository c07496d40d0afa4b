import base64
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

from daycurve.service.reports import Report
from daycurve.service.reports.charts import ranking
from daycurve.service.reports.numbers import readable
from daycurve.stream.errors import ConfigError

pytestmark = pytest.mark.filterwarnings("error")


def texts_in_figures(html):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html)
    trees = [ElementTree.fromstring(base64.b64decode(image)) for image in images]
    return [node.text for tree in trees for node in tree.iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", r"$\frac$ {{ 7*7 }}", '"><b>東京'])
def test_a_name_is_only_ever_text(name):
    report = Report(name, name)
    section = report.section(name, key=name)
    section.text(name)
    section.facts({name: name})
    section.table(name, pd.DataFrame({name: [name]}))
    with matplotlib.rc_context({"text.usetex": True}), section.chart(name) as (axes,):
        ranking(axes, [name], np.array([1.0]))
        axes.set_title(name)
    html = report.html()
    assert "<script" not in html
    assert "<b>" not in html
    assert ">49<" not in html
    assert texts_in_figures(html).count(name) == 2


def test_a_control_character_does_not_break_a_figure():
    report = Report("r")
    with report.section("s").chart("c") as (axes,):
        axes.set_title("a\x01b")
    assert "a\ufffdb" in texts_in_figures(report.html())


def test_sections_share_a_csv_file_that_holds_the_rows_the_page_leaves_out(tmp_path):
    report, rows = Report("r"), pd.DataFrame({"n": range(100)})
    report.section("Shown", key="a,b").table("All", rows, name="rows")
    report.section("Hidden", key="c").export("rows", rows[:1])
    page, table = report.write(tmp_path / "new" / "folder")
    written, html = pd.read_csv(table), page.read_text()
    assert written.to_numpy()[-2:].tolist() == [["a,b", 99], ["c", 0]]
    assert "40 more rows" in html
    assert "Hidden" not in html


def test_a_folder_that_cannot_be_made_is_a_clear_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ConfigError, match="cannot write the report"):
        Report("r").write(tmp_path / "file" / "folder")


def test_values_are_readable():
    values = [1234567, 1234.56, 0.123456, 1.5e-7, 0.0, np.nan, pd.NA, np.True_]
    assert " ".join(map(readable, values)) == "1,234,567 1,235 0.1235 1.50e-07 0 – – yes"
