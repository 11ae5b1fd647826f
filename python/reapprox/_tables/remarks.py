"""The notes that tell the user how each column was encoded, and how to have it otherwise."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from reapprox._tables.cells import Kind
from reapprox._tables.messages import listing, option, series
from reapprox._tables.summary import Summary

_PUNCTUATION = " .,;!*_'\""
_MARKUP = re.compile(r"</?\w+>|&nbsp;|\x1b\[[\d;]*m|\u200b")


def on_training(summaries: dict[str, Summary], ids: list[str], is_file: bool) -> list[str]:
    def of_kind(*kinds: Kind) -> dict[str, Summary]:
        return {n: s for n, s in summaries.items() if s.kind in kinds and n not in ids}

    def as_levels(name: str) -> str:
        return option("text", name) if is_file else "the type category"

    notes = []
    refuse = f" To refuse them, give {option('missing', 'refuse')}." if is_file else ""
    if factors := of_kind(Kind.TEXT, Kind.CATEGORY):
        sizes = [f"{n} ({len(s.levels) + (s.missing > 0)} levels)" for n, s in factors.items()]
        notes.append(f"Text columns are one-hot encoded: {', '.join(sizes)}.")
    if counts := _missing_counts(of_kind(Kind.NUMBERS, Kind.FLAGS, Kind.DATES)):
        notes.append(
            f"Missing cells get their column's mean, and a column name=missing marks them: "
            f"{counts}.{refuse}"
        )
    if counts := _missing_counts(factors):
        notes.append(f"Missing text is a level of its own: {counts}.{refuse}")
    for name, summary in factors.items():
        notes += on_spellings(name, summary.levels)
    if dates := list(of_kind(Kind.DATES)):
        notes.append(
            f"Dates become the days since the first, a month and a weekday: {series(dates)}. "
            f"For a level for each date, give {as_levels(dates[0])}."
        )
    if ids:
        notes.append(
            f"Set aside, as nearly every row differs: {series(ids)}. "
            f"To keep one, give {as_levels(ids[0])}."
        )
    if empty := list(of_kind(Kind.NOTHING)):
        notes.append(f"Set aside, as every cell is missing: {series(empty)}.")
    return notes


def _missing_counts(summaries: dict[str, Summary]) -> str:
    return series([f"{name} ({each.missing})" for name, each in summaries.items() if each.missing])


def on_spellings(name: str, levels: Sequence[str]) -> list[str]:
    """A note if some levels are probably one. Only the user can tell, so they are not merged."""
    spellings = defaultdict(list)
    for level in levels:
        bare = _MARKUP.sub("", unicodedata.normalize("NFKC", level))
        spellings[bare.casefold().strip(_PUNCTUATION) or level].append(level)
    alike = [level for group in spellings.values() if len(group) > 1 for level in group]
    how = "differ only in letter case or punctuation, and stay apart"
    return [f"Levels of {name} {how}: {listing(alike)}."] if alike else []
