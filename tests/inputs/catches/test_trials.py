"""The layouts of a file of net trials, and its faults."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests.conftest import refused, rows
from tests.core.nets.test_nets import CATCHES
from tests.simulated_nets import LENGTH_MM, long_csv

LONG = "experiment,net,length,count\n"


def larvae_csv():
    random = np.random.default_rng(3)
    rows = [
        f"{kind},{net},{length_mm + random.choice([-0.25, -0.1, 0.2]):.2f}\n"
        for kind, nets in CATCHES.items()
        for net, counts in zip(("Std", "Test net"), nets, strict=True)
        for length_mm in np.repeat(LENGTH_MM, counts)
    ]
    return "Experiment,Gear,SL (mm)\n" + "".join(rows)


def wide_csv(header, label=lambda mm: mm):
    counts = np.concatenate(list(CATCHES.values())).T
    return (
        header
        + "\n"
        + "".join(
            f"{label(mm)},{','.join(map(str, row))}\n" for mm, row in zip(LENGTH_MM, counts, strict=True)
        )
    )


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    path = tmp_path_factory.mktemp("trials") / "long.csv"
    path.write_text(long_csv(CATCHES))
    return rows(gz.net_correct(path, bootstrap=20))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (larvae_csv(), {}),
        (wide_csv("length,entry_standard,entry_test,retention_standard,retention_test"), {}),
        (wide_csv("Length class,Day,Night,Standard,Fine", lambda mm: f"{mm - 0.25}-{mm + 0.15:.1f}"), {}),
        (wide_csv("length,day,night,standard,test", lambda mm: f'"({mm - 0.25},{mm + 0.25}]"'), {}),
        (wide_csv("length,day,night,standard,test", lambda mm: mm - 0.25), {"lower_edges": True}),
        ("".join(line for line in long_csv(CATCHES).splitlines(True) if not line.endswith(",0\n")), {}),
        (long_csv(CATCHES).replace("standard", "335").replace("test", "other"), {"standard": 335}),
    ],
    ids=["larvae", "wide", "ranges", "cut", "lower-edges", "no-zeros", "labels"],
)
def test_one_set_of_trials_however_it_is_written(write, plain, text, options):
    assert rows(gz.net_correct(write(text), bootstrap=20, **options)) == plain


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LONG + "entry,standard,3,-4\nentry,test,3,5\n", {}, ["row 2", "'count'", "'-4' is negative"]),
        (LONG + "entry,standard,3,\nentry,test,3,5\n", {}, ["row 2", "count is missing"]),
        (LONG + "entry,standard,3,4\n", {}, ["no test net"]),
        (LONG + "entry,standard,3,4\nentry,test,3,0\n", {}, ["test net caught nothing"]),
        (LONG + "entry,standard,3,4\nentry,test,9,5\n", {}, ["do not overlap"]),
        (LONG + "entry,standard,3,4\nentry,test,3,5\n", {}, ["too few length classes"]),
        (LONG + "first,standard,3,4\nfirst,test,3,5\n", {}, ["row 2", "'first'"]),
        (LONG + "entry,standard,3,4\nentry,test,3,5\n", {"model": "retention"}, ["only the entry"]),
        ("length,standard,test\n3,4,5\n", {}, ["which experiment"]),
        ("length,standard,fine,fraction\n3,4,5,4\n", {}, ["row 2", "1/4"]),
        ("length,standard,fine,volume\n3,4,5,9\n4,4,5,8\n", {}, ["row 3", "column called haul"]),
        ("length,standard,fine,volume_test\n3,4,5,9\n", {}, ["only one net"]),
        ("length,codend,cover\n3,4,5\n", {"method": "ratios"}, ["by likelihood"]),
    ],
)
def test_bad_trials(write, text, options, words):
    with refused(*words):
        gz.net_correct(write(text), **options)
