"""Writes ``combinations.md`` from the package's own table: ``python docs/combinations.py``."""

from itertools import groupby
from pathlib import Path

from mdlstats import combinations
from mdlstats.codes import CODES
from mdlstats.families import FAMILIES

HEAD = """# What combines

Every option works with every family, kind of term and criterion, except as listed here. A call that breaks one of
these rules is refused at once, with the reason and a way round it.

| this | is refused with | unless there is |
|---|---|---|
"""
WORDS = {
    combinations.RESAMPLING: "`split_inference()` or `stability()`",
    combinations.RANDOM: "a random term",
    combinations.SERIES: "`ar1()`",
    combinations.OFFSET: "an offset",
    combinations.NO_INTERCEPT: "no intercept",
    combinations.BOUNDED_LINK: "a link under which some predictors give no mean, such as `inverse`",
}


def spelt(feature: str) -> str:
    """A trait is shown as the families or criteria that have it."""
    families = [name for name, family in FAMILIES.items() if feature in family.traits]
    codes = [name for name, code in CODES.items() if feature in code.traits]
    if families or codes:
        return f"{'family' if families else 'criterion'} " + " or ".join(
            f"`{name}`" for name in families or codes
        )
    return WORDS.get(feature, feature if " " in feature else f"`{feature}`")


def page() -> str:
    rows = []
    for (first, unless), rules in groupby(combinations.RULES, lambda rule: (rule.when[0], rule.unless)):
        others = "; ".join(" and ".join(map(spelt, rule.when[1:])) or "anything" for rule in rules)
        rows.append(f"| {spelt(first)} | {others} | {'; '.join(map(spelt, unless))} |\n")
    return HEAD + "".join(rows)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
