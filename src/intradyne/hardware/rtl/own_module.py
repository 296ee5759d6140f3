"""A Verilog module of the user's own, in the place of a circuit."""

import json
from typing import NamedTuple

from intradyne.core.errors import InputError, RunError, suggest
from intradyne.hardware.language.design import Design
from intradyne.hardware.rtl.yosys import run_yosys
from intradyne.hardware.verilator.pipelined import check_ports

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
        advice = "The ports follow from the lanes and input_bits of the study's circuit"
        check_ports(modules[name], design, advice)
        return cls(name, text)
