# Writes glmmtmb.json: Rscript tests/fitting/dependence/freeze_glmmtmb.R. The tests read that file, and do not need R.
library(glmmTMB)

set.seed(1)
n <- 240
d <- data.frame(g = rep(1:80, each = 3), h = sample(8, n, TRUE), x = round(rnorm(n), 2))
d$w <- round(rnorm(80), 2)[d$g]
linear <- 0.7 * d$x + 0.4 * d$w + rnorm(80)[d$g]
p <- plogis(linear)
mu <- exp(linear)
inside <- function(y) pmin(pmax(round(y, 4), 1e-4), 1 - 1e-4)
d$share <- inside(rbeta(n, 6 * p, 6 * (1 - p)))
d$extreme <- inside(rbeta(n, p, 1 - p))
d$amount <- signif(rgamma(n, 2, 2 / mu), 4)
d$count <- rnbinom(n, 2, mu = 2 * mu)
d$yes <- rbinom(n, 10, rbeta(n, 5 * p, 5 * (1 - p)))
d$no <- 10 - d$yes
d$claims <- signif(rgamma(n, rpois(n, 1.5 * sqrt(mu)), scale = sqrt(mu)), 4)
d$flag <- rbinom(n, 1, plogis(2 * linear))
d$crossed <- rpois(n, 3 * exp(linear + 0.6 * rnorm(80)[d$g] * d$x + 0.6 * rnorm(8)[d$h]))

frozen <- function(fit) {
  list(
    params = unname(fixef(fit)$cond),
    bse = unname(sqrt(diag(vcov(fit)$cond))),
    sd = sort(unname(unlist(lapply(VarCorr(fit)$cond, attr, "stddev")))),
    llf = as.numeric(logLik(fit)),
    sigma = sigma(fit)
  )
}

fits <- list(
  beta = glmmTMB(share ~ x + w + (1 | g), d, beta_family()),
  u_shaped = glmmTMB(extreme ~ x + w + (1 | g), d, beta_family()),
  gamma = glmmTMB(amount ~ x + w + (1 | g), d, Gamma("log")),
  negative_binomial = glmmTMB(count ~ x + w + (1 | g), d, nbinom2),
  beta_binomial = glmmTMB(cbind(yes, no) ~ x + w + (1 | g), d, betabinomial),
  # The power is held at 1.5, the best of the five that mdlstats tries.
  tweedie = glmmTMB(claims ~ x + w + (1 | g), d, tweedie, start = list(psi = 0), map = list(psi = factor(NA))),
  cloglog = glmmTMB(flag ~ x + w + (1 | g), d, binomial("cloglog")),
  crossed = glmmTMB(crossed ~ x + w + (x | g) + (1 | h), d, poisson)
)
stored <- c(lapply(fits, frozen), list(table = as.list(d)))
writeLines(jsonlite::toJSON(stored, digits = 8), "tests/fitting/dependence/glmmtmb.json")
