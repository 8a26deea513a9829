"""Runs benchmarks and prints their tables: python -m benchmarks [NAME ...] [--write]

With --write, each result also replaces what stands between its markers in the docs. A marker such
as `<!-- accuracy.flares 1 3 -->` takes only the first and the third table.
"""

import gc
import re
import sys
from importlib import import_module

from tests.shared_data import CHECKOUT

METHODS = (
    "ebin",
    "onlinesle",
    "astd",
    "saxjs",
    "robustperiod",
    "flares",
    "incidents",
    "transients",
)
TIMED = ("methods", "flares", "periods", "onlinesle", "saxjs", "sensors", "core", "gate", "library")
SPEED = [
    f"speed.{name}" for name in (*TIMED, "files", "cores", "worker", "stall", "packets", "rivals")
]
_JUDGED = ("real", *METHODS, "flare_photometry", "flare_rates", "demo", "unseen")
ACCURACY = [f"accuracy.{name}" for name in _JUDGED]
ABLATION = [
    f"ablation.{own.stem}" for own in sorted(CHECKOUT.glob("benchmarks/ablation/[a-z]*.py"))
]
LONG = ["large_file", "soak", "takeover", "many_objects", "watch", "faults", "rolling", "drift"]
GROUPS = {"speed": SPEED, "accuracy": ACCURACY, "ablation": ABLATION}
GROUPS["all"] = SPEED + ACCURACY + ABLATION + LONG


def write_to_docs(name: str, text: str) -> None:
    marked = re.compile(rf"(<!-- {re.escape(name)}((?: \d)*) -->\n).*?(?=<!-- end -->)", re.DOTALL)
    tables = text.strip().split("\n\n")

    def filled(found: re.Match[str]) -> str:
        chosen = [tables[int(number) - 1] for number in found[2].split()] or tables
        return found[1] + "\n\n".join(chosen) + "\n"

    for page in (CHECKOUT / "README.md", *(CHECKOUT / "docs").rglob("*.md")):
        if marked.search(old := page.read_text()):
            page.write_text(marked.sub(filled, old))


def main(arguments: list[str]) -> None:
    gc.set_threshold(100_000)  # as the command does
    asked = [argument for argument in arguments if argument != "--write"] or ["speed"]
    names = [name for each in asked for name in GROUPS.get(each, [each])]
    if unknown := set(names) - set(GROUPS["all"]):
        sys.exit(
            f"unknown benchmark {min(unknown)}; choose from {', '.join([*GROUPS, *GROUPS['all']])}"
        )
    for name in names:
        print(f"\n## {name}\n", flush=True)
        print(text := "\n".join(import_module(f"benchmarks.{name}").report()), flush=True)
        if "--write" in arguments:
            write_to_docs(name, text)


if __name__ == "__main__":
    main(sys.argv[1:])
