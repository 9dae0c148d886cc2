"""Tries random models for some minutes, prints each that fails, and counts the outcomes."""

import argparse
import itertools
import secrets
import sys
import time
from collections import Counter

from fuzz.trials import KINDS, MOST_NEEDLESS, Outcome, run


def arguments():
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--minutes", type=float, default=float("inf"), help="when to stop")
    parser.add_argument("--models", type=int, help="how many of each kind to try, at the most")
    parser.add_argument("--seed", type=int, help="that of the first model; by default a fresh one")
    return parser.parse_args()


def main():
    given = arguments()
    first = secrets.randbelow(10**9) if given.seed is None else given.seed
    end = time.monotonic() + 60 * given.minutes
    counts = {kind: Counter() for kind in given.kinds}
    print(f"The seeds start at {first}.", flush=True)
    try:
        for seed in itertools.islice(itertools.count(first), given.models):
            if time.monotonic() > end:
                break
            for kind in given.kinds:
                trial = run(kind, seed)
                counts[kind][trial.outcome] += 1
                if trial.outcome not in (Outcome.RIGHT, Outcome.WARNED):
                    print(f"--kinds {kind} --seed {seed} --models 1\n  {trial}", flush=True)
    except KeyboardInterrupt:
        pass
    for kind, count in counts.items():
        parts = ", ".join(f"{count[outcome]} {outcome.value}" for outcome in Outcome)
        print(f"{kind}, {count.total()} models: {parts}")
    return any(
        count[Outcome.WRONG]
        or count[Outcome.CRASHED]
        or count[Outcome.NEEDLESS] > MOST_NEEDLESS * count.total()
        for count in counts.values()
    )


if __name__ == "__main__":
    sys.exit(main())
