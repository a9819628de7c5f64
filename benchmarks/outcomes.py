"""Every kind of outcome on a wide table, beside abess and glmnet; overdispersed proportions; and changing spread."""

import time
from typing import Any

import numpy as np
import pandas as pd

from mdlstats import mdl_gam, mdl_select

from . import designs, peers, public_tables
from .harness import Case, accuracy, parser, replicate, report
from .speed import in_r, seconds

N, P = 500, 2000
FAMILIES = ("binomial", "poisson", "negative_binomial", "beta_binomial", "gamma", "tweedie", "quantile")
FAMILIES += ("ordinal", "multinomial", "cox")
CRITERIA = ("mdl", "mixture")
GLMNET = ("binomial", "poisson", "multinomial", "cox")


def _arrays(data: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    left = data[["y", "event"]] if "event" in data else data["y"]
    return data.filter(regex="^x").to_numpy(), left.to_numpy(float)


def ours(family: str, seed: int) -> list[Case]:
    rows = []
    for criterion in CRITERIA:
        options = designs.OPTIONS.get(family, {}) | {"family": family, "criterion": criterion}
        formula = f"{designs.LEFT_SIDES.get(family, 'y')} ~ ."
        truth = designs.any_outcome(family, N, P, seed)
        start = time.perf_counter()
        selected = mdl_select(formula, truth.data, **options).selected
        row = {"method": criterion, "seconds": time.perf_counter() - start} | accuracy(
            selected, truth.support
        )
        noise = designs.any_outcome(family, N, P, seed, strength=0.0).data
        rows.append(row | {"empty": not mdl_select(formula, noise, **options).selected})
    return rows


def theirs(family: str, seed: int) -> list[Case]:
    truth = designs.any_outcome(family, N, P, seed)
    x, y = _arrays(truth.data)
    rows = []
    if family in peers.ABESS:
        start = time.perf_counter()
        fit = peers.abess(x, y, family)
        rows.append(
            {"method": "abess", "seconds": time.perf_counter() - start}
            | accuracy(peers.support(fit), truth.support)
        )
    if family in GLMNET and (
        found := in_r(f"glmnet:{family}", x, y if y.ndim == 1 else y[:, 0] * (2 * y[:, 1] - 1))
    ):
        selected = [f"x{j + 1}" for j in np.flatnonzero(found[1])]
        rows.append({"method": "glmnet", "seconds": found[0]} | accuracy(selected, truth.support))
    return rows


def proportions(seed: int) -> list[Case]:
    rng = np.random.default_rng(seed)
    data = (
        pd.DataFrame(rng.standard_normal((80, 30)))
        .add_prefix("x")
        .assign(yes=rng.binomial(200, rng.beta(3, 6, 80)))
    )
    fits = {
        c: mdl_select("cbind(yes, 200 - yes) ~ .", data, family="binomial", criterion=c) for c in CRITERIA
    }
    return [{"method": criterion, "empty": not fit.selected} for criterion, fit in fits.items()]


def _covered(result: Any, rows: pd.DataFrame) -> pd.Series:
    frame = result.get_prediction(rows).summary_frame()
    return rows["y"].between(frame["obs_ci_lower"], frame["obs_ci_upper"])


def spread(seed: int) -> list[Case]:
    """500 rows and 20 columns; the scale is exp(0.6 x2), or constant."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((5500, 20))).add_prefix("x")
    errors = rng.standard_normal(5500)
    constant = data.assign(y=2 * data["x1"] + errors)[:500]
    data["y"] = 2 * data["x1"] + np.exp(0.6 * data["x2"]) * errors
    rows = []
    for method, options in [
        ("constant scale", {}),
        *((c, {"spread": "~ .", "criterion": c}) for c in CRITERIA),
    ]:
        covered = _covered(mdl_select("y ~ .", data[:500], **options), data[500:])
        row = (
            covered.groupby(pd.qcut(data["x2"][500:], 5, labels=False))
            .mean()
            .rename(lambda i: f"fifth {i + 1}")
        )
        is_empty = not mdl_select("y ~ .", constant, **options).spread.selected if options else np.nan
        rows.append({"method": method, **row, "empty": float(is_empty)})
    return rows


def real_spread(table: str) -> list[Case]:
    """Held-out coverage, in fifths of the scale that the model of the spread predicts, and of the mean."""
    frame, _ = public_tables.read(table)
    parts = []
    for train, test in public_tables.folds(frame):
        fits = [
            mdl_gam("y ~ s(.)", train, criterion="mixture", missing="fill", spread=own)
            for own in (None, "~ s(.)")
        ]
        columns = {"before": _covered(fits[0], test), "after": _covered(fits[1], test)}
        parts.append(
            pd.DataFrame(
                columns
                | {
                    "mean": fits[0].predict(test).rank(pct=True),
                    "scale": fits[1].spread.predict(test).rank(pct=True),
                }
            )
        )
    held_out = pd.concat(parts)
    fifths = [pd.qcut(held_out[name].rank(method="first"), 5, labels=False) for name in ("mean", "scale")]
    worst = pd.concat(
        [held_out.groupby(fifth.to_numpy())[["before", "after"]].mean() for fifth in fifths]
    ).min()
    return [{"rows": len(frame), **worst}]


def _wide_table(runs: pd.DataFrame) -> list[Case]:
    rows = []
    for family, group in runs.groupby("family", sort=False):
        by_method = group.groupby("method")
        f1, empty, times = by_method["f1"].mean(), by_method["empty"].mean(), by_method["seconds"].median()
        row = {"family": family} | {
            f"F1: {name}": f"{f1[name]:.3f}" if name in f1 else "" for name in (*CRITERIA, "abess", "glmnet")
        }
        row["noise is empty"] = " / ".join(f"{empty[name]:.0%}" for name in CRITERIA)
        row["time"] = " / ".join(seconds(times[name]) for name in CRITERIA)
        row["abess ÷ ours"] = (
            " / ".join(f"{times['abess'] / times[name]:.1f}" for name in CRITERIA) if "abess" in times else ""
        )
        rows.append(row)
    return rows


def main() -> None:
    options = parser(__doc__, 50)
    options.add_argument("--tables", action="store_true", help="also cross-validate on the public tables")
    options.add_argument(
        "--peer-reps", type=int, default=3, help="replications of the peers (default %(default)s)"
    )
    given = options.parse_args()
    cases = [{"family": family, "seed": seed} for family in FAMILIES for seed in range(given.reps)]
    runs = [replicate("outcomes", ours, cases, given)]
    runs.append(
        replicate("outcome_peers", theirs, [case for case in cases if case["seed"] < given.peer_reps], given)
    )
    report("outcomes", _wide_table(pd.concat(runs).astype({"empty": float})), given)

    seeds = [{"seed": seed} for seed in range(4 * given.reps)]
    empty = replicate("proportions", proportions, seeds, given).groupby("method")["empty"].mean()
    report("proportions", [empty.map("{:.1%}".format).to_dict()], given)
    shares = replicate("spread", spread, seeds, given).drop(columns="seed").groupby("method").mean()
    shares = shares.rename(columns={"empty": "empty if the scale is constant"}).map(
        "{:.1%}".format, na_action="ignore"
    )
    report("spread", shares.fillna("").reset_index().to_dict("records"), given)
    if given.tables:
        cases = [{"table": name} for name in public_tables.LISTING.query("kind != 'binary'").index]
        real = replicate("real_spread", real_spread, cases, given)
        medians = {"table": "median", "rows": "", **real[["before", "after"]].median()}
        rows = [
            row | {when: f"{row[when]:.0%}" for when in ("before", "after")}
            for row in [*real.to_dict("records"), medians]
        ]
        report("real_spread", rows, given)


if __name__ == "__main__":
    main()
