"""Prints the figures without one rule: python -m benchmarks.ablation MODULE RULE"""

import json
import sys

from benchmarks.ablation import figures_without

print(json.dumps(figures_without(*sys.argv[1:])))
