"""Selection accuracy on hard, contaminated and empty designs."""

import pandas as pd

from mdlstats import mdl_select

from . import designs, peers
from .harness import Case, accuracy, parser, replicate, report

METHODS: dict[str, Case] = {
    "path": {"search": "path"},
    "gaussian": {},
    "laplace": {"family": "laplace"},
    "auto": {"family": "auto"},
    "outliers": {"outliers": True},
    "auto, outliers": {"family": "auto", "outliers": True},
}
PEERS = {"LassoCV": peers.lasso_cv, "LassoLarsIC": peers.lasso_lars_ic, "abess": peers.abess}
MARGIN = 3.0


def ours(design: str, share: float, seed: int) -> list[Case]:
    truth, rows = designs.named(design, share, seed), []
    for method, options in METHODS.items():
        if "outliers" not in options or design not in (*designs.CORRELATED, *designs.PUBLISHED):
            result = mdl_select("y ~ .", truth.data, **options)
            short = result.codelength.total <= result.codelength_of(truth.support).total + MARGIN
            row = {"method": method, "short": short, "apart": len(result.outlier_rows) / len(truth.data)}
            rows.append(row | accuracy(result.selected, truth.support))
    return rows


def theirs(design: str, share: float, seed: int) -> list[Case]:
    truth = designs.named(design, share, seed)
    x, y = truth.data.to_numpy()[:, 1:], truth.data["y"].to_numpy()
    fits = {name: peer(x, y) for name, peer in PEERS.items()}
    return [{"method": name} | accuracy(peers.support(fit), truth.support) for name, fit in fits.items()]


def on_noise(family: str, seed: int) -> list[Case]:
    return [
        {
            "empty": not mdl_select(
                "y ~ .", designs.noise(family, 100, 5000, seed).data, family=family
            ).selected
        }
    ]


def table(runs: pd.DataFrame, names: tuple[str, ...], extra: str | None = None) -> list[Case]:
    rows = []
    for (design, share), group in runs[runs["design"].isin(names)].groupby(["design", "share"], sort=False):
        means = group.groupby("method", sort=False)[["f1", "fp", "short", "apart"]].mean()
        row = {"design": design + f", {share:.0%}" * bool(share)} | means["f1"].map("{:.3f}".format).to_dict()
        if extra == "short":
            row["as short as the truth"] = f"{means.loc[['gaussian', 'laplace', 'auto'], 'short'].min():.0%}"
        elif extra == "apart":
            row["rows set apart"] = f"{means.loc['outliers', 'apart']:.2%}"
        rows.append(row)
    return rows


def main() -> None:
    options = parser(__doc__, 50)
    options.add_argument(
        "--no-peers", action="store_true", help="skip the peers, which take most of the time"
    )
    given = options.parse_args()
    plain = (*designs.CORRELATED, *designs.PUBLISHED, "clean", *designs.ERRORS)
    cells = [(name, 0.0) for name in plain] + [
        (name, s) for name in designs.CONTAMINATIONS for s in (0.05, 0.2)
    ]
    cases = [
        {"design": name, "share": share, "seed": seed} for name, share in cells for seed in range(given.reps)
    ]
    frames = [] if given.no_peers else [replicate("selection_peers", theirs, cases, given, ours=False)]
    runs = pd.concat([replicate("selection", ours, cases, given), *frames]).astype({"short": float})
    report("correlated", table(runs, (*designs.CORRELATED, *designs.PUBLISHED), "short"), given)
    report("contaminated", table(runs, ("clean", *designs.ERRORS, *designs.CONTAMINATIONS), "apart"), given)

    families = ("gaussian", "laplace", "t", "auto", "binomial", "poisson")
    cases = [{"family": family, "seed": seed} for family in families for seed in range(8 * given.reps)]
    empty = replicate("noise", on_noise, cases, given).groupby("family", sort=False)["empty"].mean()
    report("noise", [empty.map("{:.1%}".format).to_dict()], given)


if __name__ == "__main__":
    main()
