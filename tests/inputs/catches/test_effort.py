"""Doubts about the effort that scales a catch."""

import gompertz_cli as gz
from tests.conftest import warned


def test_an_outlying_volume_is_reported_when_its_tow_has_the_only_catch(write):
    tows = "haul,volume,depth,count\n1,10000,100,4\n2,200,100,0\n3,200,100,0\n4,200,100,0\n"
    assert "the median tow filtered 200 m³, but '1' filtered" in warned(gz.abundance(write(tows)))
