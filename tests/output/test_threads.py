"""Drawing in threads: the same bytes, and no effect on a user's own figures or settings."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib.figure
import pytest

import gompertz_cli as gz
from gompertz_cli.output import plots
from tests.conftest import EXAMPLES

USERS_STYLE = {"font.size": 17, "axes.grid": False, "lines.linewidth": 4, "timezone": "Pacific/Auckland"}


def settings():
    """matplotlib's settings, read without making it choose a backend."""
    return type(matplotlib.rcParams), dict(dict.items(matplotlib.rcParams))


def users_figure():
    figure = matplotlib.figure.Figure(figsize=(2, 2))
    figure.subplots().plot([1, 2])
    content = io.BytesIO()
    figure.savefig(content, format="png")
    return content.getvalue()


@pytest.fixture
def meanwhile(monkeypatch):
    """Runs a function in another thread while a figure is half drawn, and gives a list of its values."""

    def arrange(function):
        values = []
        draw_legends = plots._draw_legends

        def interrupted(*arguments):
            with ThreadPoolExecutor(1) as pool:
                values.append(pool.submit(function).result())
            draw_legends(*arguments)

        monkeypatch.setattr(plots, "_draw_legends", interrupted)
        return values

    with matplotlib.rc_context():
        yield arrange


def test_threads_draw_the_bytes_that_one_thread_does(tmp_path):
    result = gz.growth_rates(temp=[14, 18])

    def drawn(name, width_in):
        if name.endswith(".html"):
            result.write(tmp_path / name)
        else:
            result.plot(tmp_path / name, size=width_in, dpi=50)
        return (tmp_path / name).read_bytes()

    names, widths_in = ["a.png", "a.svg", "a.pdf", "a.html"], [4, 6, 12, None]
    before = settings(), warnings.filters[:], warnings.showwarning
    in_turn = list(map(drawn, names, widths_in))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(drawn, names, widths_in)) == in_turn
    assert (settings(), warnings.filters, warnings.showwarning) == before


def test_a_users_thread_keeps_its_own_style(meanwhile):
    matplotlib.rcParams.update(USERS_STYLE)
    expected = users_figure(), matplotlib.rcParams["font.size"]
    seen = meanwhile(lambda: (users_figure(), matplotlib.rcParams["font.size"]))
    gz.growth_rates().plot()
    assert seen == [expected]


def test_a_users_settings_change_no_byte_and_are_kept(meanwhile):
    result = gz.stage_table(temp_series=EXAMPLES / "simulated_temperatures.csv", start_date="2024-03-10")
    expected = result.plot().as_bytes("svg")
    meanwhile(lambda: matplotlib.rcParams.update(USERS_STYLE))
    # The settings change in the middle of the first drawing, and so before the second.
    assert [result.plot().as_bytes("svg") for _ in range(2)] == [expected] * 2
    assert {key: matplotlib.rcParams[key] for key in USERS_STYLE} == USERS_STYLE


def test_a_warning_of_a_users_thread_is_not_taken_for_ours(meanwhile, tmp_path):
    meanwhile(lambda: warnings.warn("Glyph 1 missing from font.", stacklevel=1))
    with pytest.warns(UserWarning, match="Glyph 1"):
        gz.growth_rates().write(tmp_path / "a.html")
    assert "No font" not in (tmp_path / "a.html").read_text(encoding="utf-8")
