# Writes lme4.json: Rscript tests/fitting/dependence/freeze.R. The tests read that file, and do not need R.
library(lme4)

frozen <- function(fit) {
  components <- as.data.frame(VarCorr(fit))
  effects <- ranef(fit)
  list(
    params = unname(fixef(fit)),
    bse = unname(sqrt(diag(as.matrix(if (isGLMM(fit)) vcov(fit, use.hessian = FALSE) else vcov(fit))))),
    sd = sort(components$sdcor[is.na(components$var2)]),
    llf = as.numeric(logLik(if (isGLMM(fit)) fit else refitML(fit))),
    fitted = unname(head(fitted(fit), 5)),
    largest_effect = max(sapply(effects, function(frame) max(abs(frame))))
  )
}

fits <- suppressWarnings(list(
  slopes = lmer(Reaction ~ Days + (Days | Subject), sleepstudy),
  uncorrelated = lmer(Reaction ~ Days + (Days || Subject), sleepstudy),
  weighted = lmer(Reaction ~ Days + (1 | Subject), sleepstudy, weights = 1 / (1 + Days)),
  crossed = lmer(diameter ~ 1 + (1 | plate) + (1 | sample), Penicillin),
  nested = lmer(strength ~ 1 + (1 | batch / cask), Pastes),
  many_crossed = lmer(y ~ service + (1 | s) + (1 | d), InstEval[1:6000, ]),
  binomial = glmer(incidence / size ~ period + (1 | herd), cbpp, binomial, weights = size),
  binary = glmer(r2 ~ Anger + Gender + (1 | id) + (1 | item), VerbAgg[VerbAgg$btype == "curse", ], binomial),
  poisson = glmer(incidence ~ period + (1 | herd), cbpp[cbpp$size < 15, ], poisson, offset = log(size))
))
writeLines(jsonlite::toJSON(lapply(fits, frozen), digits = 8, pretty = TRUE), "tests/fitting/dependence/lme4.json")
