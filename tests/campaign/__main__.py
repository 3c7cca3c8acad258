"""The long campaign of bus faults over disturbances. Prints what went wrong, then a table."""

import argparse
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.campaign.disturbed import LATEST_S, run_case

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=int)
    parser.add_argument("--first-seed", type=int, default=1_000_000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.cases)

    cases, false_trips, too_late, late_s = Counter(), Counter(), Counter(), defaultdict(list)
    with ProcessPoolExecutor(options.workers) as pool:
        for outcome in pool.map(run_case, seeds, chunksize=100):
            cases[outcome.strike] += 1
            false_trips[outcome.strike] += len(outcome.false_trips)
            too_late[outcome.strike] += len(outcome.too_late)
            late_s[outcome.strike] += outcome.late_s.values()
            for key, t in outcome.false_trips.items():
                print(f"{outcome.where}: false {' '.join(key)} at {t:.3f} s", flush=True)
            for key in outcome.too_late:
                print(f"{outcome.where}: late {' '.join(key)} by {outcome.late_s[key]:.3f} s")

    print("\n| Fault | Cases | False trips | Trips due | Missed | Over 60 ms late | Latest |")
    for strike, times_s in sorted(late_s.items()):
        came_s = [by_s for by_s in times_s if np.isfinite(by_s)]
        missed = len(times_s) - len(came_s)
        late = sum(round(by_s, 6) > LATEST_S for by_s in came_s)
        counts = cases[strike], false_trips[strike], len(times_s), missed, late
        latest = f"{1000 * max(came_s):.0f} ms" if came_s else ""
        print(f"| {strike} | {' | '.join(f'{count:,}' for count in counts)} | {latest} |")
    sys.exit(false_trips.total() + too_late.total() > 0)
