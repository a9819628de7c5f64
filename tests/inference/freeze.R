# Writes errors.json: Rscript tests/inference/freeze.R. The tests read that file, and do not need R.
library(sandwich)
library(survey)
towns <- transform(MASS::Boston, dear = medv > 22)

errors <- function(covariance) unname(sqrt(diag(covariance)))
tight <- glm.control(epsilon = 1e-13)
models <- list(
  gaussian = list(medv ~ lstat + rm + chas, gaussian(), gaussian()),
  binomial = list(dear ~ lstat + rm + chas, binomial(), quasibinomial()),
  poisson = list(rad ~ lstat + rm + chas, poisson(), quasipoisson()),
  gamma = list(medv ~ lstat + rm + chas, Gamma("log"), Gamma("log"))
)
frozen <- lapply(models, function(model) {
  fit <- glm(model[[1]], model[[2]], towns, control = tight)
  surveyed <- function(ids) {
    svyglm(model[[1]], svydesign(ids, weights = ~dis, data = towns), family = model[[3]], control = tight)
  }
  c(
    sapply(c("HC0", "HC1", "HC2", "HC3"), function(type) errors(vcovHC(fit, type)), simplify = FALSE),
    list(
      cluster = errors(vcovCL(fit, towns$tax, type = "HC1")),
      HAC = errors(NeweyWest(fit, lag = 3, prewhite = FALSE)),
      survey_params = unname(coef(surveyed(~1))),
      survey = errors(vcov(surveyed(~1))),
      survey_cluster = errors(vcov(surveyed(~tax)))
    )
  )
})
jsonlite::write_json(frozen, "tests/inference/errors.json", digits = 10, pretty = TRUE)
