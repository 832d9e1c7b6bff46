"""`init --bom`. The expected parts are model-labelled, from each row's own words."""

import csv
import io
import random
import tomllib

import openpyxl
import pytest

import wearmeter
from outside import ROOT, outside_file
from projects import run, run_json
from wearmeter.bom import _definitions
from wearmeter.bom._rules import RULES
from wearmeter.errors import InputError
from wearmeter.reliability.parts import catalogue_part, package_rates, part_names
from wearmeter.starter import init_from_bom

HEADER = "Reference,Value,Footprint,Description\n"
EXAMPLE = ROOT / "examples" / "boost"


@pytest.fixture
def start(tmp_path):
    def imported(text, bench=None):
        (tmp_path / "bom.csv").write_text(text, encoding="utf-8")
        if bench:
            (tmp_path / "bench.csv").write_text(bench, encoding="utf-8")
        result = init_from_bom(tmp_path / "p", tmp_path / "bom.csv", bench and tmp_path / "bench.csv")
        assert "does not run" not in said(result)
        return result

    return imported


def said(result):
    return " ".join(result.notes)


def components(result):
    return tomllib.loads((result.directory / "bom.toml").read_text(encoding="utf-8"))["components"]


def by_reference(result):
    return {each: keys for keys in components(result).values() for each in keys.get("references", "").split()}


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("T1,BC846B,SOT-23,", "transistor/bipolar smd-signal"),
        ("T1,750315371,,Flyback transformer", "transformer/power"),
        ("Q1,8MHz,SMD-5032,", "crystal/smd"),
        ("Q1,NX7002BK,SOT-23,", "transistor/mos smd-signal"),
        ("Q1,BUK98180-100A,SOT-223,", "transistor/mos smd-medium"),
        ("Q1,,,MOSFET N-CH 60V SO8FL", "transistor/mos-power smd-power-flat"),
        ("Q1,,,CONN BNC JACK", "connector"),
        ("R1,8.2k,C_0603_1608,Resistor", "resistor/thick-film"),
        ("R1,8.2k,C_0603_1608,", "resistor/thick-film"),
        ("R1,LED,R_0603,", "resistor/thick-film"),
        ("R1,0.001,R1210,", "resistor/shunt"),
        ("R1,1M,R_0603,", "resistor/thick-film"),
        ("R1,NTC 10k,R_0603,", "thermistor"),
        ("F1,,,Fuse holder", "connector"),
        ("F1,25A,Fuse:Fuseholder_Blade,", "fuse"),
        ("J1,FAN,JST_PH_1x02,", "connector"),
        ("J1,DB9,DSUB-9_Male_Horizontal_MountingHolesOffset,", "connector"),
        ("J1,,,Screw terminal with mounting holes", "connector"),
        ("U1,,SOIC-8,ADC with 1 LSB DNL", "ic/analog so 8"),
        ("J1,NTC,,", "connector"),
        ("JP1,Jumper_NC_Small,PinHeader_1x02,", "connector"),
        ("C1,1nF,C_0603,Unpolarized capacitor", "capacitor/ceramic2-low-cv"),
        ("C1,22p 50V C0G,C_0603,", "capacitor/ceramic1-low-cv"),
        ("C1,10u,CP_EIA-3216,Polarized capacitor", "capacitor/tantalum-smd"),
        ("C1,470u,,", "capacitor/aluminium-liquid"),
        ("D1,SMBJ36A,D_SMB,Zener diode", "diode/tvs smd-c-lead"),
        ("D1,,,DIODE SCHOTTKY 40V 5A SMC", "diode/rectifier-power smd-c-lead"),
        ("U1,APX809,SOT-23,", "ic/analog smd-signal"),
        ("U1,,,IC GATE DRVR MOSFET 8SOIC", "ic/gate-driver so 8"),
        ("U1,STM32F405RGT6,QFP50P1200X1200X100-64,", "ic/microcontroller lqfp 64"),
        ("U1,TMS320F28388D,NFBGA_337,", "ic/microcontroller bga-fine 337"),
        ("U1,PC817,DIP-4,", "optocoupler/phototransistor pdip 4"),
        ("LD1,LD1117S33,,3.3 V LDO in SOT-223", "ic/analog smd-medium"),
        ("K1,G5LE-1,,", "relay"),
        ("M1,,,Fan 12V 40mm", "fan"),
    ],
)
def test_a_row_gets_its_part(start, row, expected):
    (keys,) = by_reference(start(HEADER + row)).values()
    assert " ".join(str(keys[key]) for key in ("part", "package", "pins") if key in keys) == expected


@pytest.mark.parametrize(
    ("text", "fitted"),
    [
        ('Ref,Value\nQ1-Q3,BSS84\nR1..R2,1k\nC8 - 9,1n\n"D3,4",LED', "Q1 Q2 Q3 R1 R2 C8 C9 D3 D4"),
        ("Ref,Value,DNP\nR1,1k,\nR2,1k,x\nR3,DNP,\nR4,1k/NC,\nR5,1k,No\nC1,1 NF,", "R1 R5 C1"),
        ("Ref,Value,Populate\nR1,1k,yes\nR2,1k,no", "R1"),
        ("Ref,Value,Qty,Config\nR1,1k,0,\nR2,1k,1 (DNF),\nR3,1k,1,dnf\nR4,1k,1,+can", "R4"),
        ("Ref,Value\nR1,1k\n\nNot fitted:\nRef,Value\nR2,1k", "R1"),
        ('Ref,Value,Note\nR1 R2,1k,R2 not fitted\n"R3, R4 (DNP)",2k,', "R1 R3"),
        (HEADER + "H1,,,\nTP1,,,\nFID1,,,\nNT1,,,\nG***,LOGO,,\nSW1,SW_SPST,SolderJumper-2,\nR1,1k,,", "R1"),
        ('"Qty";"Value";"Device";"Package";"Parts"\n"2";"1u";"C-EUC0805";"C0805";"C7, C8"', "C7 C8"),
        ("Item\tQuantity\tReference\tPart\n1\t3\tC1,C2,\t100nF\n\t\tC3\t", "C1 C2 C3"),
        ("Source:,a.sch\nComponent Count:,2\nRef,Qnty,Value,Footprint\nR1,R2,2,1k,R_0603\nTotal,2", "R1 R2"),
        ("Item,Qty,Reference(s),Value\n,,R1,1k\n,,R2,1k\nCollated:\n1,2,R1 R2,1k", "R1 R2"),
        ("Ref,Value,From,Kind\nR1,1k,Mouser,Package\nC1,1n,,\nL1,1uH,,", "R1 C1 L1"),
        ("Wo,Value,Qty\nR1,1k,1\nC1,1n,1\nC2", "R1 C1 C2"),
    ],
)
def test_layouts(start, text, fitted):
    result = start(text)
    assert list(by_reference(result)) == fitted.split() and result.pieces == len(fitted.split())


def test_disagreements_are_said(start):
    result = start("Ref,Qty,Value\nR1 R2,3,1k\nR3 R3,,2k\nC1 C1,2,1n\nApproved by me")
    assert result.pieces == 5
    for words in ("quantity is 3", "counted once: R3", "several pieces: C1", "skipped: 5"):
        assert words in said(result)


def test_a_workbook_with_a_cover_and_titles(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Revision", 3, 4])
    sheet = book.create_sheet("Parts")
    for row in (["Charger"], [], ["#", "Designator", "Qty", "Description"], [1, "R1,\nR2", 2, "RES 1K"]):
        sheet.append(row)
    sheet.append([2, None, 2, "FAN AXIAL 12VDC"])
    book.save(tmp_path / "bom.xlsx")
    result = init_from_bom(tmp_path / "p", tmp_path / "bom.xlsx")
    assert [each.get("count") for each in components(result).values()] == [None, 2, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("time,iin\n0,1", "no header"), (HEADER, "no parts"), (HEADER + 'R1,"1k,,\nR2,2k,,\n', "quotation")],
)
def test_what_is_no_bom_writes_nothing(start, tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        start(text)
    assert not (tmp_path / "p").exists()


def test_stated_ratings_are_used_and_others_marked(start):
    result = start(HEADER + "C1,,,CAP ALUM 470UF 63V 5000 Hrs @ 105°C\nC2,470u,CP_Radial,")
    lines = (result.directory / "bom.toml").read_text(encoding="utf-8").splitlines()
    stated, assumed = (line for line in lines if line.startswith("wearout"))
    assert (
        stated.endswith("rated_life_h = 5000, rated_temperature = 105, law_error = 0.7 }")
        and "# assumed" in assumed
    )
    assert any("assumed: half, of its rated 63 V" in line for line in lines)


def test_the_top_of_a_temperature_range_is_the_rating(start):
    rows = "Y1,,,Crystal 8MHz 10pF -10°C ~ 60°C\nY2,,,Crystal 8MHz 0 to +75 C\nY3,,,Crystal 8MHz 10 to 60 C"
    found = {name: keys.get("rated_temperature") for name, keys in components(start(HEADER + rows)).items()}
    assert [found[name] for name in ("Y1", "Y2", "Y3")] == [60, 75, None]


def test_a_revision_keeps_the_users_work_and_the_names(start):
    rows = "Q1-Q4,IRFB4110,TO-220,\nC1,470u,CP_Radial,\nVS1,GAP-1,,\n"
    first = start(HEADER + rows)
    mapping, config = first.directory / "bom-map.toml", first.directory / "converter.toml"
    assert first.unknown == ("VS1",)
    stub = '# [value."GAP-1"]\n# part = ""'
    mapping.write_text(mapping.read_text().replace(stub, '[value."GAP-1"]\npart = "varistor"'))
    append(mapping, "[reference.R2]\nfitted = false\n")
    append(config, "[components.Q3]\ntemperature = { rise_k = 55 }\n")
    append(first.directory / "bom.toml", "# mine\n")
    before = mapping.read_text(), config.read_text()
    second = start(HEADER + rows.replace("Q1-Q4", "Q2-Q6").replace("C1", "C1 C7") + "R1-R2,1k,,")
    assert (mapping.read_text(), config.read_text()) == before and second.unknown == ()
    assert "# mine" in (first.directory / "bom.edited.toml").read_text(encoding="utf-8")
    named = {name: keys.get("references") for name, keys in components(second).items()}
    assert named == {"PCB": None, "Q3": "Q3", "Q1_row": "Q2 Q4 Q5 Q6"} | {
        n: n for n in ("C1", "C7", "VS1", "R1")
    }


@pytest.mark.parametrize(
    "keys", ['part = "ic/anlog"', 'prt = "fuse"', 'package = "so9"', "pins = 'x'", "part = 1"]
)
def test_a_wrong_mapping_is_named(start, keys):
    folder = start(HEADER + "U1,LM358,SOIC-8,").directory
    append(folder / "bom-map.toml", f"[reference.U1]\n{keys}\n")
    with pytest.raises(InputError, match=r"bom-map\.toml"):
        start(HEADER + "U1,LM358,SOIC-8,")


@pytest.mark.parametrize("name", ["converter.toml", "bom.toml"])
def test_other_files_are_not_overwritten(start, tmp_path, name):
    (tmp_path / "p").mkdir()
    (tmp_path / "p" / name).write_text('name = "mine"')
    with pytest.raises(InputError, match="already exists"):
        start(HEADER + "R1,1k,,")


def test_a_bench_gives_inputs_and_ties(start):
    bom = HEADER + "Q1-Q4,IRFB4110,TO-220,\nL1,47uH,,\nC1,470u,,"
    rows = (f"{n},{1000 * n},{40 + n % 3},{68 + n % 2},{30 + n},{25 + n},{28 + n},3,{n}" for n in range(12))
    bench = (
        "Point,I load (mA),V_C1 (V),Ambient (°F),T_Q2,L1 [°C],Heatsink (°C),Vaux (V),Loss (W)\n"
        + "\n".join(rows)
    )
    folder = start(bom).directory
    result = start(bom, bench)
    config = wearmeter.load_project(folder).config
    assert list(config.inputs) == ["i_load", "v_c1", "t_amb"] and result.needs_training
    assert config.components["Q2"].temperature.column == "T_Q2" and config.components["L1"].track
    assert config.components["Q1_row"].temperature.of == "Q2" and "'Heatsink (°C)'" in said(result)
    assert ",5.5," in (folder / "profile.csv").read_text()
    append(folder / "converter.toml", "# mine\n")
    assert "converter.proposed.toml" in said(start(bom, bench))


def test_the_example_runs_unedited(tmp_path):
    files = ("--bom", EXAMPLE / "bom.csv", "--bench", EXAMPLE / "bench.csv")
    assert "wearmeter train" in run("init", tmp_path, *files).stdout
    wearmeter.train(tmp_path)
    assert wearmeter.predict(tmp_path, tmp_path / "profile.csv").components["C1"].damage > 0
    shown = run_json("init", tmp_path, *files)
    assert (shown["pieces"], shown["recognised"], shown["unknown"]) == (28, 27, ["VS1"])
    tutorial = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    assert all(path.read_text(encoding="utf-8") in tutorial for path in files[1::2])


def test_every_part_and_package_of_the_rules_is_in_the_catalogue():
    parts = {each for kind in RULES.kinds for each in (kind.part, kind.large, kind.small, kind.through_hole)}
    for part in parts - {"", "connector"}:
        suffix = "cv" if "ceramic" in part and "capacitor" in part else "r" if "thin-film" in part else None
        names = {f"{part}-{size}-{suffix}" for size in _definitions._CLASSES} if suffix else {part}
        assert names <= set(part_names())
    packages = {*RULES.spellings.values(), *(name for name, _ in RULES.suffixes.values())}
    packages |= {each for kind in RULES.kinds for each in kind.large_from.get("packages", ())}
    packages |= {
        *_definitions._LEADED.values(),
        *(each.name for each in _definitions._USUAL_PACKAGES.values()),
    }
    assert all(package_rates("ic", package, 8) for package in packages)
    assert catalogue_part("led/colour", "led-standard")


def test_every_part_can_be_mapped_to_by_its_name_alone(start, tmp_path):
    (tmp_path / "p").mkdir()
    tables = (f'[reference.A{at}]\npart = "{part}"\n' for at, part in enumerate(part_names()))
    (tmp_path / "p" / "bom-map.toml").write_text("".join(tables))
    assert start(HEADER + f"A0-A{len(part_names()) - 1},x,,").unknown == ()


def test_more_rows_than_the_chip_holds(start):
    result = start(HEADER + "".join(f"C{n},470u,CP_Radial,\n" for n in range(1, 201)))
    assert components(result)["C1_row"]["count"] == 200


@pytest.mark.parametrize("seed", range(15))
def test_no_piece_is_lost_however_a_bom_is_written(start, seed):
    dice, rows, expected = random.Random(seed), [], {}
    kinds = [
        ("R", "4k7", "resistor"),
        ("C", "100nF", "capacitor"),
        ("Q", "BC847", "transistor"),
        ("ZZ", 'a"#\\', None),
    ]
    for at in range(dice.randint(2, 25)):
        letters, value, family = dice.choice(kinds)
        names = [f"{letters}{10 * at + n + 1}" for n in range(dice.randint(1, 6))]
        is_fitted = at == 0 or dice.random() < 0.8
        expected |= dict.fromkeys(names, family) if is_fitted else {}
        span = f"{names[0]}{dice.choice(['-', '..', ' - ', '–'])}{names[-1]}" if names[1:] else names[0]
        for cell in dice.choice([names, [span], [dice.choice([" ", ", ", ";"]).join(names)]]):
            rows.append([cell, value, "" if is_fitted else dice.choice(["DNP", "do not fit"]), "any"])
    dice.shuffle(rows)
    order, text = dice.sample(range(4), 4), io.StringIO()
    table = [[dice.choice(["Designator", "Refs", "Parts"]), "Value", "Notes", "Manufacturer"], *rows]
    writer = csv.writer(text, delimiter=dice.choice(",;\t"), lineterminator="\n")
    writer.writerows([["Board 7"]] * dice.randint(0, 2) + [[row[at] for at in order] for row in table])
    result = start(text.getvalue())
    found = {each: keys["part"].split("/")[0] for each, keys in by_reference(result).items()}
    assert found | dict.fromkeys(result.unknown) == expected and result.pieces == len(expected)


@pytest.mark.parametrize(
    ("name", "pieces", "parts"),
    [
        (
            "libre-solar-mppt-2420-hc.csv",
            141,
            "T1=transistor/bipolar R50=resistor/thick-film XF1=connector F1=fuse RT1=thermistor "
            "RV2=varistor "
            "C42=capacitor/film-pet C6=capacitor/ceramic1-medium-cv "
            "Q7=transistor/mos-power R6=resistor/shunt",
        ),
        (
            "odrive-v3.4-48v.csv",
            180,
            "C11=capacitor/aluminium-hybrid C29=capacitor/tantalum-smd R12=thermistor R27=resistor/shunt "
            "U2=ic/microcontroller U6=ic/gate-driver XT1=crystal/smd "
            "Q28=transistor/mos-power D1=diode/rectifier",
        ),
    ],
)
def test_real_boms(tmp_path, name, pieces, parts):
    result = init_from_bom(tmp_path, outside_file(f"boms/{name}"))
    assert result.pieces == pieces and result.recognised >= 0.9 * pieces
    expected = dict(each.split("=") for each in parts.split())
    assert {each: by_reference(result)[each]["part"] for each in expected} == expected
    assert wearmeter.predict(tmp_path, tmp_path / "profile.csv").system.fit > 0
