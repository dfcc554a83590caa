"""Random tables, written in random dialects by Python's csv module, must read back as they were."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import resolve
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.source import Source

HEADERS = {
    "age": {"age_d": 1, "Age (h)": 1 / 24, "dph": 1, "AGE_DAYS": 1},
    "length": {"SL (mm)": 1, "tl.cm": 10, "Length µm": 0.001, "length": 1},
    "temp": {"Temperature °C": 1, "temp_c": 1, "Water temp": 1},
}

numbers = st.integers(1, 99_999).map(lambda n: n / 100)

names = st.text("abcXYZ0179 ,;|\"'é-", max_size=8).map(lambda text: f"f{text}".strip())

notes = st.sampled_from(
    ["Rearing log", "Length at age", "Tank 3, 16 °C; fed daily", "# temp, length", "", "Station,12"]
)


@st.composite
def files(draw):
    count = draw(st.integers(1, 12))
    headers = {role: draw(st.sampled_from(list(HEADERS[role]))) for role in HEADERS} | {"id": "fish"}
    values = {
        role: [draw(numbers), *draw(st.lists(numbers | st.none(), min_size=count, max_size=count))]
        for role in HEADERS
    }
    values["id"] = draw(st.lists(names, min_size=count + 1, max_size=count + 1))
    order = draw(st.permutations(list(headers)))
    delimiter = draw(st.sampled_from(",;\t| "))
    mark = draw(st.sampled_from(".,"))
    missing = draw(st.sampled_from(["NA", "N/A", "--", ".", "#N/A", *([] if delimiter == " " else [""])]))

    def cell(value):
        return (
            missing
            if value is None
            else value
            if isinstance(value, str)
            else f"{value:.2f}".replace(".", mark)
        )

    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = io.StringIO(newline="")
    text.writelines(note + ending for note in draw(st.lists(notes, max_size=4)))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerow(headers[role] for role in order)
    for row in range(count + 1):
        text.write(draw(st.sampled_from(["", "", "", ending, f"# a comment{ending}"])))
        writer.writerow(cell(values[role][row]) for role in order)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return text.getvalue().replace("éé", "é-").encode(encoding), headers, values


def planned(content, roles):
    table = read_table(Source("random", content), roles)
    return resolve([table], lambda draft: [draft.need(role) for role in roles])[0]


@pytest.mark.slow
@settings(max_examples=300)
@given(files())
def test_random_tables_in_random_dialects(file):
    content, headers, values = file
    table = planned(content, HEADERS)
    assert table.named("fish", "").cells.tolist() == [name.replace("éé", "é-") for name in values["id"]]
    for role in HEADERS:
        read = table.numbers(table.require(role), ROLES[role])
        expected = np.array(values[role], dtype=float) * HEADERS[role][headers[role]]
        assert read.values == pytest.approx(expected, rel=1e-12, nan_ok=True)
        assert not len(read.junk)


@given(
    st.lists(
        st.from_regex(r"-?[0-9]{1,12}(\.[0-9]{0,9})?(e-?[0-9])?", fullmatch=True), min_size=1, max_size=20
    )
)
def test_numbers_are_read_exactly_as_python_reads_them(texts):
    table = planned("\n".join(["age", *texts]).encode(), ["age"])
    assert table.numbers(table.require("age"), ROLES["age"]).values.tolist() == list(map(float, texts))
