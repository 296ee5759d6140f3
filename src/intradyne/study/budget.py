"""A penalty budget: a link with none of its impairments, with each alone, and with all."""

from collections.abc import Iterator, Mapping
from typing import Any

from intradyne.channel.converters import Adc, Dac
from intradyne.channel.driver import Driver
from intradyne.channel.electrical_filter import ElectricalFilter
from intradyne.channel.fibre import Fibre
from intradyne.channel.optical_filters import AnyOpticalFilter
from intradyne.channel.photodiode import Photodiode
from intradyne.core.block import Block
from intradyne.core.errors import InputError, brief
from intradyne.core.link import Link
from intradyne.core.model import NONE, Model
from intradyne.study.paths import Place, Steps, can_set, changed, flattened, locate
from intradyne.study.search.settings import Search

NO_IMPAIRMENT, ALL_IMPAIRMENTS = "none", "all"

Removal = dict[Steps, Any]
"""The changes that take an impairment out of a link."""
Impairments = bool | tuple[str, ...] | dict[str, dict[str, Any]]

_CHAINS = {"transmitter": "transmitter", "channel": "channel", "front_end": "receiver"}
_BY_KEYS = {
    "phase noise": ("linewidth", "flicker_noise", "frequency_noise"),
    "frequency offset": ("frequency_offset", "lo_offset"),
    "RIN": ("rin_db_per_hz",),
    "{side} IQ skew": ("iq_skew",),
    "{side} IQ imbalance": ("iq_imbalance_db", "quadrature_error"),
    "modulator bias and extinction": ("bias_error", "extinction_ratio_db"),
    "{converter} resolution": ("bits", "enob", "full_scale", "headroom_db"),
    "jitter": ("jitter",),
    "clock offset": ("clock_offset_ppm",),
    "dispersion": ("dispersion", "dispersion_slope"),
    "Kerr effect": ("nonlinearity",),
    "PMD": ("pmd", "dgd"),
    "PDL": ("pdl_db",),
    "polarization rotation": ("rotation_rate",),
}
_LINEAR_DRIVER = {"saturation_voltage": None, "backoff_db": 60}
_RANGES = {
    "osnr_db": (5, 45),
    "snr_db": (0, 40),
    "received_power_dbm": (-40, 5),
    "received_oma_dbm": (-40, 5),
}


def read_impairments(given: Any) -> Impairments | None:
    is_list = isinstance(given, list | tuple) and all(isinstance(each, str) for each in given)
    is_table = isinstance(given, Mapping) and all(isinstance(x, Mapping) for x in given.values())
    if not (given is None or isinstance(given, bool) or ((is_list or is_table) and given)):
        expected = 'true, a list of paths such as ["dgd", "adc"], or a table of tables of settings'
        raise InputError(f"expected {expected}, but found {brief(given)}")
    return tuple(given) if isinstance(given, list) else given or None


def default_search(link: Link, target: float | str | None, metric: str | None) -> Search:
    """Return the search for the OSNR that the link needs, or else for its SNR or power."""
    for name, between in _RANGES.items():
        places = locate(link, f"*.{name}") if can_set(link, f"*.{name}") else []
        if stated := [place for place in places if place.read(link) is not None]:
            path = name if len(places) == 1 else str(stated[-1])
            if target is None and not (metric or "ber").startswith("ber"):
                raise InputError(f"give the {metric} to reach as report.threshold, or add a search")
            settings: dict[str, Any] = {"target": target or "hd-fec", "metric": metric or "ber"}
            return Search(parameter=path, between=between, precision=0.05, **settings)
    raise InputError(f"the link sets none of {', '.join(_RANGES)}; add a noise block or a search")


def removals(link: Link, impairments: Impairments) -> dict[str, Removal]:
    """Return, for each impairment by its name, what takes it out."""
    found: dict[str, Removal] = {}
    if isinstance(impairments, bool):
        for name, steps, value in _usual_impairments(link):
            found.setdefault(name, {})[steps] = value
        if not found:
            raise InputError("the link has none of the usual impairments; list those that it has")
    elif isinstance(impairments, tuple):
        for path in impairments:
            found[path] = {place.steps: _absent(link, place) for place in locate(link, path)}
    else:
        for name, settings in impairments.items():
            pairs = flattened(settings).items()
            found[name] = {
                each.steps: value for path, value in pairs for each in locate(link, path)
            }
    for name, removal in found.items():
        if name in (NO_IMPAIRMENT, ALL_IMPAIRMENTS):
            raise InputError("this name is taken by a row of the budget", name)
        with InputError.within(name, ": "):
            if changed(link, removal) == link:
                raise InputError("taking it out changes nothing; give the link this impairment")
    return found


def budget_links(link: Link, found: Mapping[str, Removal]) -> dict[str, Link]:
    """Return the link of each row of the budget."""

    def with_only(kept: str) -> Link:
        others = {k: v for name, each in found.items() if name != kept for k, v in each.items()}
        for steps in found.get(kept, ()):
            if any(steps[: len(each)] == each for each in others):
                raise InputError("is also part of another impairment, so it can't be alone", kept)
        return changed(link, others) if others else link

    return {name: with_only(name) for name in (NO_IMPAIRMENT, *found)} | {ALL_IMPAIRMENTS: link}


def _absent(link: Link, place: Place) -> Any:
    """Return no block for a block, no value for an optional key, and 0 for any other."""
    owner = Place(place.steps[:-1], ()).read(link)
    if not isinstance(owner, Model):
        return NONE
    return None if type(owner).model_fields[str(place.steps[-1])].default is None else 0


def _usual_impairments(link: Link) -> Iterator[tuple[str, Steps, Any]]:
    line: list[tuple[str, int, Block]] = [
        (field, index, block)
        for field in _CHAINS
        for index, block in enumerate(getattr(link, field, ()))
        if isinstance(block, Block) and block.is_built_in()
    ]
    # The Kerr effect without dispersion would be another impairment, and a far worse one.
    is_nonlinear = any(isinstance(block, Fibre) and block.nonlinearity for *_, block in line)
    # Ahead of a photodiode, an optical filter is there to limit the noise.
    is_direct = any(isinstance(block, Photodiode) for *_, block in line)
    for field, index, block in line:
        words = {"side": _CHAINS[field], "converter": "ADC" if isinstance(block, Adc) else "DAC"}
        for name, keys in _BY_KEYS.items():
            for key in keys if name != "dispersion" or not is_nonlinear else ():
                if vars(block).get(key):
                    place = Place((field, index, key), ())
                    yield name.format(**words), place.steps, _absent(link, place)
        if isinstance(block, Driver):
            for key, value in _LINEAR_DRIVER.items():
                yield f"{_CHAINS[field]} saturation", (field, index, key), value
        elif isinstance(block, Dac) and block.bandwidth:
            yield "transmitter bandwidth", (field, index, "bandwidth"), None
        elif isinstance(block, ElectricalFilter) and field == "transmitter":
            yield "transmitter bandwidth", (field, index), NONE
        elif isinstance(block, AnyOpticalFilter) and field == "channel" and not is_direct:
            yield "optical filters", (field, index), NONE
