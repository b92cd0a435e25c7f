"""The HTML page that `--html` writes."""

import re

from support import HEATER


def test_the_plots_show_the_first_trip_and_preserve_spikes(safegen, tmp_path):
    rows = (f"{row * 10},{79 if row == 77 else 25 + row % 2},{int(row < 15_000)},<b>\n" for row in range(20_000))
    (tmp_path / "log.csv").write_text("time [ms],plate_temperature[0] [degC],lid_closed,<script>\n" + "".join(rows))
    assert safegen("simulate", HEATER, "--log", "log.csv", "--html", "run.html").status == 0
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    _, detail, overview, text = page.split("<h2>")
    assert detail.startswith("The first trip, at 150100 ms")
    assert re.findall(r'%">(\d+) ms</span>', detail) == ["149000", "149500", "150000", "150500"]
    # The lid opens 100 ms before the trip, which is at two thirds of the plot width.
    edges = [
        int(re.search(rf'"{name} over time"><path d="M0 \d+H(\d+)', detail)[1]) for name in ("lid_closed", "tripped")
    ]
    assert 600 < edges[0] < edges[1] - 20 < 650
    assert "25 degC to 26 degC" in detail
    assert "25 degC to 79 degC" in overview
    assert "tripped by LID_OPEN" in text
    assert "<script>" not in page
    assert len(page) < 100_000


def test_a_scenario_writes_an_html_page(safegen, tmp_path):
    assert "wrote run.html" in safegen("simulate", HEATER, "--scenario", "1", "--html", "run.html").out
    assert "all expectations held" in (tmp_path / "run.html").read_text(encoding="utf-8")
