"""The outlook in a terminal: the headline, and a table of the components."""

from rich.console import Group
from rich.text import Text

from wearmeter.analysis import Bands, Prediction
from wearmeter.analysis._internal import Headline, chance, chances, finding, headline, life_range, random_risk
from wearmeter.cli._shell import console, say, show
from wearmeter.display import duration, number, percent, printable, wear
from wearmeter.results import ComponentResult, Outlook, Reading

_RISK_YEARS = "5"
LIFE_LEFT = "Life left,\nB10 to B90"


def headline_text(answer: Headline) -> Group:
    first = Text.assemble(
        (f"Wear-out: {answer.figure}.", "bold"), printable(f" {answer.meaning} {answer.limit}")
    )
    return Group(first, *(Text(printable(caveat), "yellow") for caveat in answer.caveats))


def show_headline(answer: Headline, outlook: Outlook | None) -> None:
    assert outlook is not None
    console().print(headline_text(answer), soft_wrap=True)
    say(chances(outlook))


def damage_cell(result: ComponentResult) -> str:
    return wear(result.damage) if result.mechanisms or result.weibull else "–"


def _cells(outlook: Outlook | None) -> list[str]:
    assert outlook is not None
    risk = chance(outlook.wearout_risk[_RISK_YEARS] if outlook.limit else None)
    return [life_range(outlook), risk, chance(outlook.random_risk_per_year), outlook.limit or ""]


def show_board(result: Prediction, summary: str) -> None:
    """Every part's rate where some are not in the main table, and the parts near their ratings."""
    if not all(each.tracked for each in result.pareto):
        rows = []
        for each in result.pareto:
            own = result.components[each.component]
            figures = (number(own.fit), number(each.fit), chance(each.share), percent(each.cumulative))
            rows.append([each.component, own.part, str(own.count), *figures])
        headers = ["Component", "Part", "Count", "FIT each", "In all", "Share", "So far"]
        show("Random failures, the most first", headers, rows, text=(0, 1))
    if close := {name: each for name, each in result.derating.items() if each.is_close}:
        rows = [
            [
                name,
                f"{each.temperature_c:.0f} °C",
                f"{each.rated_temperature_c:g} °C" if each.temperature_status else "–",
                "–" if each.load_ratio is None else f"{100 * each.load_ratio:.0f} %",
                finding(each),
            ]
            for name, each in close.items()
        ]
        show("Derating", ["Component", "Hottest", "Rated", "Highest load", ""], rows, text=(0, 4))
    say(summary)


def show_reading(title: str, reading: Reading, bands: Bands | None = None) -> None:
    small = {each.component for each in getattr(reading, "pareto", ()) if not each.tracked}
    system = reading.system
    rows = [
        [name, str(each.count), number(each.fit), damage_cell(each), *_cells(each.outlook)]
        for name, each in reading.components.items()
        if name not in small
    ]
    if results := [reading.components[name] for name in small]:
        fit, pieces = sum(each.fit * each.count for each in results), sum(each.count for each in results)
        rows.append(
            ["Small parts", str(pieces), number(fit / pieces), "–", "", "–", chance(random_risk(fit)), ""]
        )
    rows.append(["Converter", "", number(system.fit), "", *_cells(system.outlook)])
    ahead = [LIFE_LEFT, f"Wear-out\nin {_RISK_YEARS} y", "Random,\na year", "Wears by"]
    show(title, ["Component", "Count", "FIT\neach", "Damage", *ahead], rows, text=(0, 7))
    show_headline(headline(reading), system.outlook)
    line = f"MTBF: {number(system.mtbf_h)} h"
    if bands and (band := bands.system).error_k:
        low, high = map(number, band.fit)
        line += f", or {low} to {high} FIT with the temperature error of up to {band.error_k:.2f} K"
    say(f"{line}.")
    if system.limit and reading.components[system.limit].limit in reading.components[system.limit].mechanisms:
        say(f"The paper's nominal life, which leaves scatter out, is {duration(system.rlt_h)} (rlt_h).")
    if system.flags:
        say(f"Flags: {', '.join(system.flags)}")
