"""From a project's files to the resolved model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from wearmeter._base import PathLike
from wearmeter.errors import InputError, did_you_mean
from wearmeter.project._files import Project, load_project
from wearmeter.project._model import TEMPERATURE_LIMITS_C, Component, Input, Mechanism, Model, Temperature
from wearmeter.project.config import ComponentConfig, InputConfig
from wearmeter.project.laws import CapacitorLaw, CycleLaw, Electrolytic, Law
from wearmeter.project.learned import (
    JUNCTION,
    TEMPERATURE,
    Fit,
    Learned,
    case_heating,
    read_learned,
    sources,
    targets,
)
from wearmeter.project.quantities import Heating, Source
from wearmeter.reliability import parts
from wearmeter.results import RANDOM_FAILURES
from wearmeter.thermal.formula import parse_formula
from wearmeter.thermal.regressors import Basis, Lag, Polynomial, Regressor, Term

_CELSIUS = ("degC", "°C", "C", "℃", "degc")
_RANGE_MARGIN = 0.15  # of the bench's span, on each side
_UNUSED_RANGE = (-1e6, 1e6)
_VALID_TEMPERATURE_C = (-120.0, 1000.0)  # open and shorted sensors read beyond these


def load_model(directory: PathLike) -> Model:
    """The model of a project: its `converter.toml`, with `model.json` where something is learned."""
    return resolve(load_project(directory))


def resolve(project: Project, *, needs_ambient: bool = True, learned: Learned | None = None) -> Model:
    """`needs_ambient=False` is for classic FIDES, whose phases bring their own ambient."""
    if learned is None and (wanted := targets(project.config)):
        if not project.model_path.is_file():
            raise InputError(
                f"{project.model_path}: not found, and {wanted[0].label} is learned from the bench. "
                f"Run `wearmeter train {project.directory}`."
            )
        learned = read_learned(project.model_path)
    return _Resolver(project, learned).model(needs_ambient)


def check_untrained(project: Project) -> Model:
    """Raise now whatever `resolve` would raise after training. Learned values stand in as zero."""
    return _Resolver(project, None).model(needs_ambient=True)


class _Resolver:
    def __init__(self, project: Project, learned: Learned | None) -> None:
        self.project, self.config, self.learned = project, project.config, learned
        self.is_untrained = learned is None and bool(targets(project.config))
        self.notes: list[str] = []

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if str(error).startswith(str(self.project.config_path)):
                raise
            raise self.project.error(place, str(error)) from error

    def model(self, needs_ambient: bool) -> Model:
        config, learned, ambient = self.config, self.learned, self.project.ambient
        components = tuple(self.component(name, each) for name, each in config.components.items())
        used = {name for each in components for regressor in each.regressors() for name in regressor.inputs}
        inputs = tuple(self.input(name, each, name in used) for name, each in config.inputs.items())
        rising = [each.name for each in components if each.case.is_rise]
        if needs_ambient and ambient is None and config.fides.t_amb is None and rising:
            raise self.project.error(
                f"components.{rising[0]}.temperature",
                "is a rise, but nothing gives the ambient. "
                'Give an input role = "ambient", or set fides.t_amb.',
            )
        defaults = [
            f"{key} {getattr(config.fides, key):g}"
            for key in ("application", "ruggedizing", "process", "grms", "rh")
            if key not in config.fides.model_fields_set
        ]
        if ambient is None and config.fides.t_amb is None and needs_ambient:
            defaults.append("t_amb 20 (for humidity and time off)")
        if defaults:
            self.notes.append(f"FIDES defaults in use: {', '.join(defaults)}.")
        if learned and learned.simulated:
            self.notes.append("The temperature models were learned from simulated data.")
        if learned and learned.settings_digest not in ("", self.project.settings_digest()):
            self.notes.append("The bench or training settings have changed since training. Train again.")
        model = Model(
            name=config.name,
            tick_us=round(config.tick_s * 1e6),
            inputs=inputs,
            components=components,
            fides=config.fides,
            device=config.device,
            ambient=ambient,
            simulated=bool(learned and learned.simulated),
            notes=tuple(self.notes),
            profile=config.profile,
        )
        settle_s = config.settle_s if config.settle_s is not None else learned.settle_s if learned else 0
        return replace(model, settle_ticks=model.ticks(settle_s)) if settle_s else model

    def input(self, name: str, config: InputConfig, is_used: bool) -> Input:
        is_celsius = config.unit in _CELSIUS or config.role == "ambient"
        bench = self.learned.inputs.get(name) if self.learned else None
        with self.at(f"inputs.{name}"):
            if config.role == "ambient" and name != self.project.ambient:
                raise InputError(f"{self.project.ambient!r} is already the ambient. Keep one.")
            if config.role == "ambient" and config.unit not in (*_CELSIUS, ""):
                raise InputError('the ambient must have unit = "degC". Files in °F or K are converted to it.')
            if bench and bench.unit != config.unit:
                raise InputError(
                    f"was trained in {bench.unit!r}, and is now in {config.unit!r}. Train again."
                )
            span = config.range or (TEMPERATURE_LIMITS_C if is_celsius else self.calibrated_range(name))
            if config.range is None and bench and not is_celsius:
                margin = _RANGE_MARGIN * (bench.high - bench.low or abs(bench.high) or 1.0)
                implied = span or (bench.low, bench.high)
                span = (min(implied[0], bench.low - margin), max(implied[1], bench.high + margin))
            if span is None and is_used and not self.is_untrained:
                raise InputError(
                    "needs a range, from which its number format is chosen. Add range = [low, high]."
                )
            span = span or _UNUSED_RANGE
            if is_celsius and (span[0] < -273.15 or span[1] > 1000):
                raise InputError(
                    f"the range {list(span)} is not a temperature from -273 to 1000 °C. Correct it."
                )
            if config.valid and (config.valid[0] > span[0] or config.valid[1] < span[1]):
                if config.range:
                    raise InputError("`valid` must contain `range`. Widen it.")
                span = (max(span[0], config.valid[0]), min(span[1], config.valid[1]))
        valid = (min(_VALID_TEMPERATURE_C[0], span[0]), _VALID_TEMPERATURE_C[1]) if is_celsius else None
        lowest = bench.low if bench and config.range is None else span[0]
        is_current = config.unit in ("A", "mA", "kA")
        return Input(
            name=name,
            unit="degC" if is_celsius else config.unit,
            column=config.column or name,
            range=span,
            valid=config.valid or valid,
            trained=(bench.low, bench.high) if bench else None,
            adc=config.adc,
            average=config.average or ("mean" if not is_current else "rms" if lowest >= 0 else "signed-rms"),
        )

    def calibrated_range(self, name: str) -> tuple[float, float] | None:
        """The range that an input's use as a sensor or against a rating implies."""
        ends: list[float] = []
        for component, config in self.config.components.items():
            for label, source, _ in sources(component, config):
                if source is None or source.input != name or source.gain == 0:
                    continue
                if source.rated is not None:
                    ends += [-2 * source.rated / abs(source.gain), 2 * source.rated / abs(source.gain)]
                elif label in (TEMPERATURE, JUNCTION):
                    ends += [(limit - source.offset) / source.gain for limit in TEMPERATURE_LIMITS_C]
        return (min(ends), max(ends)) if ends else None

    def component(self, name: str, config: ComponentConfig) -> Component:
        is_passive_carrier = config.part in ("board", "connector")
        heating = case_heating(name, config)
        with self.at(f"components.{name}"):
            part = self.part(config)
            if heating is None and not is_passive_carrier:
                raise InputError("needs a temperature, such as temperature = { rise_k = 20 }. Add one.")
            is_rated = any(isinstance(law, CapacitorLaw) and law.voltage_exponent for law in config.wearout)
            if (part.voltage_exponent or is_rated) and config.voltage_ratio is None:
                raise InputError("needs voltage_ratio, its voltage over its rating. Add it.")
            names = [law.name or law.model for law in config.wearout]
            if len({*names, RANDOM_FAILURES}) <= len(names) or any(len(n.encode()) > 40 for n in names):
                raise InputError("each wearout entry needs its own `name`, of at most 40 bytes. Add one.")
            if config.check:
                self.known_input(config.check.input)
                if self.config.inputs[config.check.input].unit not in _CELSIUS:
                    raise InputError('the input of `check` must have unit = "degC". Correct it.')
        if heating is None:
            heating = Heating(rise_k=Source(formula="0"))
            self.notes.append(f"{name} has no temperature, and is taken to be at the ambient.")
        if config.material != "si":
            self.notes.append(f"{name}: FIDES has no row for {config.material}, so silicon stands in.")
        ratio = self.regressor(name, "voltage_ratio", config.voltage_ratio)
        if ratio is not None and not ratio.inputs and not 0 <= ratio.intercept <= 2:
            cause = f"{ratio.intercept:g} is not a share of the rating. Give a number such as 0.8."
            raise self.project.error(f"components.{name}.voltage_ratio", cause)
        return Component(
            name=name,
            part_name=config.part,
            part=part,
            case=self.temperature(name, TEMPERATURE, heating),
            junction=self.temperature(name, JUNCTION, config.junction) if config.junction else None,
            count=config.count,
            needed=config.needed or config.count,
            placement=config.placement or (1.0 if is_passive_carrier else 1.6),
            voltage_ratio=ratio,
            mechanisms=tuple(self.mechanism(name, law) for law in config.wearout),
            check=config.check,
            weibull=config.weibull,
        )

    def part(self, config: ComponentConfig) -> parts.Part:
        if config.part in self.config.parts:
            with self.at(f"parts.{config.part}"):
                part = parts.custom_part(self.config.parts[config.part])
            part = replace(part, l0=part.l0 * config.dies**0.5)
            if config.package:
                table = "ic" if config.pins else "discrete"
                part = part.with_constants(parts.package_rates(table, config.package, config.pins))
        elif config.layers and config.connections:
            part = parts.board(config.layers, config.connections, config.routing_class, config.technology)
        elif config.contacts and config.mount:
            part = parts.connector(config.contacts, config.mount)
        elif config.part in parts.part_names():
            part = parts.catalogue_part(config.part, config.package, config.pins, config.dies)
        else:
            known = [*parts.part_names(), "board", "connector", *self.config.parts]
            raise InputError(f"unknown part {config.part!r}. {did_you_mean(config.part, known)}")
        return part.with_constants(config.constants)

    def mechanism(self, component: str, law: Law) -> Mechanism:
        name = law.name or law.model
        if isinstance(law, Electrolytic):
            return Mechanism(name, law, ripple_a=self.regressor(component, f"{name}.ripple_a", law.ripple_a))
        if isinstance(law, CycleLaw) and (line := law.line):
            return Mechanism(
                name,
                law,
                line_swing_k=self.regressor(component, f"{name}.swing_k", line.swing_k),
                line_frequency_hz=self.regressor(component, f"{name}.frequency_hz", line.frequency_hz),
                line_current_a=self.regressor(component, f"{name}.wire_current_a", line.wire_current_a),
            )
        return Mechanism(name, law)

    def temperature(self, component: str, label: str, heating: Heating) -> Temperature:
        with self.at(f"components.{component}.{label}"):
            resistance_k_per_w, lags = self.network(heating)
        inner = "rise_k" if heating.rise_k else "loss_w" if heating.loss_w else None
        source, quantity = (getattr(heating, inner), f"{label}.{inner}") if inner else (heating, label)
        regressor = self.regressor(component, quantity, source)
        assert regressor is not None
        scale = resistance_k_per_w if heating.loss_w else 1.0
        regressor = regressor.scaled(scale)
        if source.column is None or self.learned is None:
            return Temperature(regressor, is_rise=inner is not None, lags=lags)
        fit = self.fit(component, quantity, source)
        is_rise = inner is not None or fit.is_rise
        return Temperature(regressor, is_rise, lags or fit.lags, fit.lags_base, fit.error * scale)

    def network(self, heating: Heating) -> tuple[float, tuple[Lag, ...]]:
        resistances: tuple[float, ...] = (heating.r_th or 1.0,)
        taus_s: tuple[float, ...] = (heating.tau_s,) if heating.tau_s else ()
        capacities = heating.cauer.c if heating.cauer else None
        if heating.foster:
            resistances, taus_s = heating.foster.r, heating.foster.tau
        elif heating.cauer:
            resistances = heating.cauer.r
        elif heating.plecs:
            from wearmeter.io import read_plecs_network

            network = read_plecs_network(self.project.directory / heating.plecs)
            resistances, taus_s = network.r_k_per_w, network.tau_s or ()
            capacities = network.c_j_per_k if network.kind == "cauer" else None
        if capacities:
            from wearmeter.thermal.networks import cauer_to_foster

            resistances, taus_s = (tuple(each.tolist()) for each in cauer_to_foster(resistances, capacities))
        total = sum(resistances)
        pairs = zip(resistances, taus_s, strict=False)
        return total, tuple(Lag(weight=r / total, tau_s=tau) for r, tau in pairs if r > 0 and tau > 0)

    def regressor(self, component: str, quantity: str, source: Source | None) -> Regressor | None:
        if source is None:
            return None
        with self.at(f"components.{component}.{quantity}"):
            if source.formula is not None:
                return parse_formula(source.formula, self.config.inputs)
            if source.input is not None:
                shape = {"shape": "abs", "scale": source.rated} if source.rated else {}
                basis = Basis.model_validate({"input": self.known_input(source.input), **shape})
                term = Term(coefficient=source.gain, factors=(0,))
                return Polynomial(bases=(basis,), intercept=source.offset, terms=(term,))
            for name in source.inputs or ():
                self.known_input(name)
        return self.fit(component, quantity, source).regressor if self.learned else Polynomial()

    def known_input(self, name: str) -> str:
        if name not in self.config.inputs:
            raise InputError(f"{name!r} is not an input. {did_you_mean(name, self.config.inputs)}")
        return name

    def fit(self, component: str, quantity: str, source: Source) -> Fit:
        assert self.learned is not None
        fit = next((f for f in self.learned.fits if (f.component, f.quantity) == (component, quantity)), None)
        if fit is None or fit.column != source.column:
            cause = f"holds no model of column {source.column!r} for {component}"
        elif gone := fit.regressor.inputs - set(self.config.inputs):
            cause = f"{component} was learned from the input {min(gone)!r}, which is gone"
        elif fit.is_rise and quantity == TEMPERATURE and self.learned.ambient != self.project.ambient:
            cause = f"{component} was learned above the ambient {self.learned.ambient!r}, which has changed"
        else:
            return fit
        raise InputError(
            f"{self.project.model_path}: {cause}. Run `wearmeter train {self.project.directory}`."
        )
