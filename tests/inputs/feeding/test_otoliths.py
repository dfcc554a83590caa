"""The layouts of a file of otolith rings."""

import pytest

import gompertz_cli as gz
from tests.analyses.otoliths.test_backcalc import LENGTHS_MM, RADII, long
from tests.conftest import main_table


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            long(
                "ID,Increment,Radius (µm),SL (cm)", [f"a,{n},{r},1.68" for n, r in enumerate(RADII, 1)][::-1]
            ),
            {},
        ),
        (long("fish,width,length", ["a,4,16.8", ",5,", ",7,", ",9,", ",11,"]), {}),
        (long("increment,length,otolith_radius", [f"{w},16.8,36" for w in (4.0, 5.0, 7.0, 9.0, 11.0)]), {}),
        ("fish,length,core,inc1,inc2,inc3,inc4,inc5,inc6\na,16.8,3,1,5,7,9,11,0\n", {}),
        (long("fish,age,radius,length", [f"a,{n},{r},16.8" for n, r in enumerate(RADII, 4)][::-1]), {}),
        ("fish,length,1,2,3,4,5\na,16.8,4,9,16,25,36\n", {}),
        (
            "fish,length,radius (mm),r8_um,r9_um,r10_um,r11_um,r12_um\na,16.8,0.036,4,9,16,25,36\n",
            {"intercept_radius": 4},
        ),
        ("fish,length,radius,w1,w2,w3,w4\na,16.8,36,11,9,7,5\n", {"from_": "edge", "intercept_radius": 4}),
        ("fish,length,radius,rings,w1,w2,w3,w4\na,16.8,36,5,11,9,7,5\n", {"from_": "edge"}),
        (
            long(
                "ring from edge,radius,length,first ring radius",
                [f"{5 - n},{r},16.8,4" for n, r in enumerate(RADII)],
            ),
            {},
        ),
    ],
)
def test_one_otolith_however_it_is_written(write, text, options):
    table = main_table(gz.backcalc(write(text), **options))
    assert sorted(table["backcalculated_mm"]) == pytest.approx(LENGTHS_MM)
