"""The CPU of judging a key among many, with SQLite, beside the last release."""

import json
from pathlib import Path
from statistics import median

from .closing import mstl_milliseconds
from .processes import PEERS, finish, heading, row
from .released import versions

KEYS, TURNS = 480, 3
_CLOSE = "a close and the next look, ms"


def run(folder: Path, scale: float) -> None:
    keys, both = round(KEYS * scale), versions()
    turns = [
        [
            json.loads(finish(one.script(PEERS / "judge_keys.py", folder, keys)).output)
            for one in both
        ]
        for _ in range(TURNS)
    ]
    heading(f"a key, of {keys:,}", *(one.name for one in both), "released over this")
    for work in turns[0][0]:
        figures = (median(turn[which][work] for turn in turns) for which in range(2))
        ratios = [theirs[work] / ours[work] for ours, theirs in turns]
        spread = f"{median(ratios):.1f}x ({min(ratios):.1f} to {max(ratios):.1f})"
        row(work, *(f"{figure:.3g}" for figure in figures), spread)
    close, refit = median(ours[_CLOSE] for ours, _ in turns), mstl_milliseconds(folder)
    print(f"\nRefitting MSTL takes {refit:.0f} ms, as long as {refit / close:.0f} closes.")
