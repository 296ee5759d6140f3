"""A Verilog module of the user's own, in the place of a circuit."""

import json
from typing import NamedTuple

from intradyne.core.errors import InputError, RunError, suggest
from intradyne.hardware.language.design import Design
from intradyne.hardware.rtl.testbench import widths
from intradyne.hardware.rtl.yosys import run_yosys

_SCRIPT = "read_verilog -sv -lib own.v\nwrite_json ports.json"


class OwnModule(NamedTuple):
    name: str
    text: str

    @classmethod
    def fitting(cls, design: Design, text: str, name: str | None = None) -> "OwnModule":
        """Return the module so named, or else the only one with `in_valid`, if its ports fit."""
        try:
            (described,) = run_yosys(_SCRIPT, {"own.v": text}, ["ports.json"])
        except RunError as error:
            raise InputError(
                f"can't read this Verilog. {error}".replace("own.v:", "line ")
            ) from None
        modules = {
            label: {port: (p["direction"], len(p["bits"])) for port, p in module["ports"].items()}
            for label, module in json.loads(described)["modules"].items()
        }
        if not modules:
            raise InputError("holds no module")
        if name is None:
            likely = [label for label, ports in modules.items() if "in_valid" in ports] or [
                *modules
            ]
            if len(likely) > 1:
                raise InputError(f"holds {', '.join(likely)}; choose one, as in FILE:{likely[0]}")
            (name,) = likely
        if name not in modules:
            raise InputError(f"has no module {name!r}. {suggest(name, modules)}")
        _check(modules[name], design)
        return cls(name, text)


def _check(found: dict[str, tuple[str, int]], design: Design) -> None:
    inputs = {"clk": 1, "rst": 1, "in_valid": 1} | widths([*design.inputs, *design.settings])
    wanted = {name: ("input", bits) for name, bits in inputs.items()}
    wanted |= {
        k: ("output", bits) for k, bits in ({"out_valid": 1} | widths(design.outputs)).items()
    }
    problems = [
        f"{name} must be an {way} of {bits} bit{'s' if bits > 1 else ''}"
        for name, (way, bits) in wanted.items()
        if found.get(name) != (way, bits)
    ]
    extra = [name for name, (way, _) in found.items() if name not in wanted and way != "output"]
    problems += [f"nothing would drive {name}" for name in extra]
    if problems:
        advice = "The ports follow from the lanes and input_bits of the study's circuit"
        raise InputError(f"{'; '.join(problems)}. {advice}")
