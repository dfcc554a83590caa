"""Made-up files in each agency's format. The expected densities are worked out by hand, by its rules."""

import re

import pytest

import gompertz_cli as gz
from gompertz_cli.inputs.agency_formats import format_names, named_formats
from tests.conftest import ROOT, refused, said, warned

ICES_TOWS = """HaulID,ELHaulFlag,NetopeningArea,Distance,FlowIntRevs,FlowIntCalibr,ELVolFlag,\
VolumeFiltInt,DepthLower
A,,2,1000,1500,3,F,,50
B,U,2,100,300,3,F,,50
C,,2,1000,1500,3,D,,50
D,,2,1000,1500,3,F,500,50
E,,2,1000,1500,3,F,,50
"""
ICES = """RecordType,HaulID,Species,SpecIdentMethod,Length,Number,SubFactor
EM,A,Clupea harengus,eye,15,10,4
EM,B,Clupea harengus,eye,16,10,8
EM,C,Clupea harengus,DNA,17,10,1
EM,D,Clupea harengus,eye,17,10,1
"""
MIK_TOWS = """HaulID,netopeningArea,Distance.m,FlowRevsInt,FlowCalInt,EVolFlag,Sdepth,Bdepth
A,2,1000,3300,3,f,22,40
B,2,1000,3300,3,d,,45
"""
MIK = "HaulID,length,number,SubSamplingFactor\nA,20,5,2\nA,99,10,1\nB,25,10,1\n"
WGMEGS = """Unique ID,Ap area,HALFST,FlowRevs,FlowCal,Sdepth,VolFilt,TempSur(5m),Temp20m,Mac1,Mac2,MacFactor
1,0.28,41E0W,9000,0.027,100,50,12,11,3,0,2
2,0.28,42E9W,9000,37,200,100,12,11,5,,1
"""
ECOMON = """EVENT_PK_SEQ,FLAG_ICHTHYO_ANALYZED,TAXA_NAME,ALIQUOT,TOTAL_COUNT,COUNT_AT_LENGTH,LENGTH,\
GEAR_VOLUME_FILTERED,ICH_HAUL_FCTR,TOW_MAXIMUM_DEPTH
1,I,cunner,1,10,10,3,200,2.5,50
2,I,cunner,2,100,20,3,200,5,50
2,I,cunner,2,100,30,4,200,5,50
3,,,,,,,200,2.5,50
"""
CALCOFI = """cruise,order_occupied,net_location,standard_haul_factor,volume_sampled,percent_sorted,\
latitude,line,station,time,scientific_name,itis_tsn,egg_count,eggs_10m2
,,,,m^3,,degrees_north,,,UTC,,,,
198401,1,starboard,4,400,0.5,33.1,90,30,1984-01-05T13:00:00Z,Engraulis mordax,161828,10,80
198401,2,starboard,5,500,1,33.2,90,35,1984-01-05T17:00:00Z,Engraulis mordax,161828,3,15
"""
EVENTS = """eventID,eventDate,sampleSizeValue,sampleSizeUnit,minimumDepthInMeters,maximumDepthInMeters
e1,2020-05-01,100,cubic metre,0,50
e2,2020-05-01,200000,litres,0,50
e3,2020-05-02,100,m3,0,50
"""
OCCURRENCES = """eventID,occurrenceID,scientificName,lifeStage,individualCount,occurrenceStatus
e1,o1,Sardinops sagax,egg,10,present
e1,o2,Sardinops sagax,larva,4,present
e2,o3,Sardinops sagax,egg,20,present
"""
QUANTITIES = OCCURRENCES.replace("individualCount,occurrenceStatus", "organismQuantity,organismQuantityType")
# Each has a format, its catches and tows, options, and each tow's number under 10 m² and in 1,000 m³.
CASES = {
    "ices": (ICES, ICES_TOWS, {}, [20, 2.5, 10, 0], [40, 5, 20, 0]),
    "ices-mik": (MIK, MIK_TOWS, {}, [2.2, 2], [10, 5]),
    "ices-wgmegs": (WGMEGS, None, {}, [120, 100], [120, 50]),
    "ecomon": (ECOMON, None, {}, [25, 500], [50, 1000]),
    "calcofi": (CALCOFI, None, {}, [80, 15], [50, 6]),
    "darwin-core": (OCCURRENCES, EVENTS, {"where": "lifeStage=egg"}, [50, 50, 0], [100, 100, 0]),
}


@pytest.fixture
def survey(write):
    def call(catches, tows, **options):
        return gz.abundance(write(catches), tows=tows and write(tows, "tows.csv"), **options)

    return call


def densities(result):
    return [result.tables["hauls"][header].tolist() for header in ("per_10m2", "per_1000m3")]


def test_every_format_has_a_case():
    assert sorted(CASES) == sorted(format_names())


@pytest.mark.parametrize("name", CASES)
def test_a_format_is_recognised_and_read_by_its_rules(survey, name):
    catches, tows, options, *expected = CASES[name]
    result = survey(catches, tows, **options)
    assert densities(result) == [pytest.approx(values) for values in expected]
    assert warned(result) == ""
    assert named_formats(name)[-1].stated.description in said(result) or name == "ices"


@pytest.mark.parametrize("name", CASES)
def test_a_saved_plan_takes_the_place_of_a_format(survey, name):
    catches, tows, options, *_ = CASES[name]
    survey(catches, tows, **options, inspect=True).save("plan.yaml")
    pinned = survey(catches, tows, **options, columns="plan.yaml")
    assert densities(pinned) == densities(survey(catches, tows, **options)) and warned(pinned) == ""


@pytest.mark.parametrize("name", CASES)
def test_the_case_of_a_header_does_not_matter(survey, name):
    catches, tows, options, *expected = CASES[name]
    lowered = [text and re.sub(".*", lambda line: line[0].lower(), text, count=1) for text in (catches, tows)]
    assert densities(survey(*lowered, **options)) == [pytest.approx(values) for values in expected]


def test_naming_the_mik_format_follows_its_flag_for_the_volume(survey):
    assert densities(survey(MIK, MIK_TOWS, columns="ices"))[0] == pytest.approx([2, 2])
    assert 'differs by 10% in the median row. `columns="ices"`' in said(
        survey(MIK, MIK_TOWS.replace(",d,", ",f,"))
    )


def test_flags_come_before_a_format(survey):
    assert densities(survey(MIK, MIK_TOWS, flowmeter="over"))[1] == pytest.approx([20 / 2.2, 10 / 2.2])
    assert densities(survey(ICES, ICES_TOWS, unit={"distance": "ft"}))[1][1] == pytest.approx(5 / 0.3048)
    assert densities(survey(MIK, MIK_TOWS, col={"depth": "Bdepth"}))[0] == pytest.approx([4, 2.25])
    assert densities(survey(MIK, MIK_TOWS, derive={"volume": "Distance.m"}))[1] == pytest.approx([20, 10])


def test_darwin_core_tells_eggs_from_larvae(survey):
    with refused("'lifeStage'", "'egg' and 'larva'"):
        survey(OCCURRENCES, EVENTS)


def test_a_quantity_in_darwin_core_has_the_unit_of_its_type(survey):
    def read(quantity_type):
        return survey(QUANTITIES.replace("present", quantity_type), EVENTS, where="lifeStage=egg")

    assert densities(read("individuals"))[1] == pytest.approx([100, 100, 0])
    assert densities(read("individuals per cubic metre"))[1] == pytest.approx([10_000, 20_000, 0])
    with refused("'organismQuantityType'", "'% biomass'"):
        read("% biomass")


def test_an_absent_taxon_with_no_count_is_0(survey):
    absent = OCCURRENCES + "e3,o4,Sardinops sagax,egg,,absent\ne3,o5,Sardinops sagax,larva,0,absent\n"
    assert densities(survey(absent, EVENTS, where="lifeStage=egg"))[1] == pytest.approx([100, 100, 0])


def test_a_saved_plan_reads_the_unit_of_each_new_file(survey, gompertz):
    survey(QUANTITIES.replace("present", "individuals per cubic metre"), EVENTS, where="lifeStage=egg")
    assert (
        gompertz("abundance data.csv --tows tows.csv --where lifeStage=egg --inspect -o plan.yaml").code == 0
    )
    per_100 = QUANTITIES.replace("present", "individuals per 100 cubic metres")
    result = survey(per_100, EVENTS, where="lifeStage=egg", columns="plan.yaml")
    assert densities(result)[1] == pytest.approx([100, 200, 0])


def test_a_saved_plan_still_checks_a_column_that_was_empty(survey, gompertz):
    survey(re.sub(r",\d\n", ",\n", ICES), ICES_TOWS)
    assert gompertz("abundance data.csv --tows tows.csv --inspect -o plan.yaml").code == 0
    assert "not scaled by 'SubFactor'" in warned(survey(ICES, ICES_TOWS, columns="plan.yaml"))


def test_a_haul_factor_shows_a_missing_aliquot(survey):
    rows = [line.split(",") for line in (ECOMON + "4,I,cunner,4,10,10,3,200,10,50\n").splitlines()]
    without = "".join(",".join(row[:3] + row[4:]) + "\n" for row in rows)
    assert "up to 4 times too low" in warned(survey(without, None))


def test_mortality_follows_the_rules_of_a_format(survey, write):
    classes = [(haul, length, 64 >> length) for haul in (1, 2, 3) for length in (4, 5, 6)]
    rows = [f"{haul},I,cunner,1,{10 * haul**2},{n},{length},200,2.5,50\n" for haul, length, n in classes]
    survey(ECOMON.splitlines(keepends=True)[0] + "".join(rows), None).write("catches.csv")
    direct, piped = (gz.mortality(name, temp=16).tables["parameters"] for name in ("data.csv", "catches.csv"))
    assert direct["estimate"] == pytest.approx(piped["estimate"])


def test_a_new_format_needs_only_a_file(survey, write):
    (plan,) = re.findall(r"(?s)```yaml\n(.*?)```", (ROOT / "docs/reference/formats.md").read_text("utf-8"))
    sheet = "NetzNr,Wasser,depth,Teilung,Larven,Status\n"
    sheet += "1,50000,10,2,5,gut\n2,50000,10,1,9,kaputt\n3,25000,10,1,1,gut\n"
    assert densities(survey(sheet, None, columns=write(plan, "bongo.yaml"))) == [[20, 4], [200, 40]]


def test_a_format_that_does_not_fit_is_refused(survey):
    with refused("no header of", "ecomon"):
        survey(MIK, MIK_TOWS, columns="ecomon")
    with refused("Did you mean calcofi?"):
        survey(MIK, MIK_TOWS, columns="calcof")
    with refused("describes a survey"):
        gz.fit({"age": [1, 2, 3, 4], "length": [3, 4, 5, 6]}, columns="ices")
