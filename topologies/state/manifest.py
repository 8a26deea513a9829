"""The head of a stored partition, which describes every bank in it."""

import ast
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from numpy.lib.format import descr_to_dtype

from ...operators.contract import format1
from ...operators.contract.layout import RowLayout
from ...operators.contract.migration import Description
from ..core.chain import Link
from ..core.partition import Partition


@dataclass(frozen=True)
class StoredStep:
    name: str
    input: str
    publish: bool
    description: Description
    core_banks: list[RowLayout]  # as in `Link.banks`, after the operator's own

    @classmethod
    def of(cls, link: Link) -> "StoredStep":
        step, layouts = link.step, [bank.layout for bank in link.banks[1:]]
        return cls(step.name, step.input, step.publish, Description.of(link.operator), layouts)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "StoredStep":
        layouts = [RowLayout.from_json(layout) for layout in fields["core_banks"]]
        wiring = fields["name"], fields["input"], fields["publish"]
        return cls(*wiring, Description.from_json(fields), layouts)

    def to_json(self) -> dict[str, Any]:
        wiring = {"name": self.name, "input": self.input, "publish": self.publish}
        layouts = [layout.to_json() for layout in self.core_banks]
        return wiring | self.description.to_json() | {"core_banks": layouts}


@dataclass(frozen=True)
class Manifest:
    series: int
    in_slots: int  # the other series are packed, or have no state in the steps
    banks: dict[str, RowLayout]  # of the core and the clock
    steps: list[StoredStep]
    unsent: dict[str, list[list[str]]]  # key and value of records that an upgrade has yet to send
    max_bands: int = 0  # of an object, if the series are whole objects

    @classmethod
    def of(cls, partition: Partition, unsent: dict[str, list[list[str]]]) -> "Manifest":
        banks = partition.shared | partition.banks | {"clock": partition.chain.clock.state}
        layouts = {name: bank.layout for name, bank in banks.items()}
        steps = [StoredStep.of(link) for link in partition.chain.links]
        roster, in_slots = partition.roster, partition.memory.slots_in_use
        return cls(len(roster.rows), in_slots, layouts, steps, unsent, roster.max_bands)

    @classmethod
    def from_json(cls, fields: dict[str, Any], format_version: int) -> "Manifest":
        if format_version == 1:
            return _of_format_1(fields)
        banks = {name: RowLayout.from_json(layout) for name, layout in fields["banks"].items()}
        steps = [StoredStep.from_json(step) for step in fields["steps"]]
        return cls(
            fields["series"],
            fields.get("in_slots", fields["series"]),
            banks,
            steps,
            fields["unsent"],
            fields.get("max_bands", 0),
        )

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {
            "banks": {name: layout.to_json() for name, layout in self.banks.items()},
            "steps": [step.to_json() for step in self.steps],
        }

    @property
    def slot_layouts(self) -> list[RowLayout]:
        """As in `Chain.banks`."""
        of_steps = ((step.description.state, *step.core_banks) for step in self.steps)
        return [self.banks["clock"], *(layout for own in of_steps for layout in own)]

    @property
    def held_samples(self) -> int:
        """How many samples of a series the gate had room for."""
        _, _, shape = self.banks["held"].arrays[0]
        return shape[0]


def _of_format_1(fields: dict[str, Any]) -> Manifest:
    banks = format1.core_layouts() | {"held": RowLayout.of({"held": ("f8", (fields["held"], 3))})}
    core_banks = [RowLayout.of({"failed": ("?", ())}), banks["clock"]]
    steps = [
        StoredStep(
            step["name"],
            step["input"],
            True,  # format 1 does not say
            _description_of_format_1(step),
            core_banks[: len(step["row_bytes"]) - 1],
        )
        for step in fields["steps"]
    ]
    return Manifest(fields["series"], fields["series"], banks, steps, {})


def _description_of_format_1(step: dict[str, Any]) -> Description:
    """Its layout is one list of "name type shape" for the series' arrays and the shared ones."""
    arrays = []
    for text in step["layout"]:
        name, _, rest = text.partition(" [(")
        fields, _, shape = rest.rpartition("] ")
        record = ast.literal_eval(f"[({fields}]")
        plain = [field[0] for field in record] == [""]
        dtype = descr_to_dtype(record[0][1] if plain else record)
        arrays.append((name, dtype, ast.literal_eval(shape)))
    sizes = accumulate(RowLayout((array,)).row_bytes for array in arrays)
    own = sum(size <= step["row_bytes"][0] for size in sizes)
    given = format1.params_given(step["operator"], step["params"])
    layouts = RowLayout(tuple(arrays[:own])), RowLayout(tuple(arrays[own:]))
    return Description(step["operator"], step["version"], step["params"], given, *layouts)
