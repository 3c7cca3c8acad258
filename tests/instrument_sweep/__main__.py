"""`python -m tests.instrument_sweep COUNT [NAME ...]` runs COUNT cases of each kind."""

import sys

from tests.instrument_sweep.cases import CASES, wrong_results

failures = 0
for name in sys.argv[2:] or CASES:
    wrong = wrong_results(name, int(sys.argv[1]))
    print(f"{name}: {len(wrong)} wrong", *wrong[:6], sep="\n    ", flush=True)
    failures += len(wrong)
sys.exit(bool(failures))
