"""Solve an instance under one of the manual's examples of `extend`, which is read from the manual itself."""

import argparse
import re
from pathlib import Path

import lockdown_opt as lo

MANUAL = Path(__file__).parents[2] / "docs" / "pyomo.md"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("instance", type=Path)
parser.add_argument("--example", required=True)
parser.add_argument("--out", type=Path, required=True)
parser.add_argument("--time-limit", type=float, required=True)
parser.add_argument("--gap", type=float)
arguments = parser.parse_args()

blocks = re.findall(r"^```python\n(.*?)^```$", MANUAL.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
names: dict = {}
exec(next(block for block in blocks if f"def {arguments.example}(" in block), names)
instance = lo.load(arguments.instance)
result = lo.solve(instance, extend=names[arguments.example], time_limit=arguments.time_limit, gap=arguments.gap)
lo.save(result, arguments.out)
