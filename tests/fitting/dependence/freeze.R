# Writes lme4.json: Rscript tests/fitting/dependence/freeze.R. The tests read that file, and do not need R.
library(lme4)

frozen <- function(fit) {
  components <- as.data.frame(VarCorr(fit))
  effects <- ranef(fit)
  list(
    params = unname(fixef(fit)),
    bse = unname(sqrt(diag(as.matrix(vcov(fit))))),
    sd = sort(components$sdcor[is.na(components$var2)]),
    llf = as.numeric(logLik(if (isGLMM(fit)) fit else refitML(fit))),
    fitted = unname(head(fitted(fit), 5)),
    largest_effect = max(sapply(effects, function(frame) max(abs(frame))))
  )
}

# By default glmer finds the effects too roughly for the curvature to have three digits.
exact <- glmerControl(tolPwrss = 1e-12)

fits <- suppressWarnings(list(
  slopes = lmer(Reaction ~ Days + (Days | Subject), sleepstudy),
  uncorrelated = lmer(Reaction ~ Days + (Days || Subject), sleepstudy),
  weighted = lmer(Reaction ~ Days + (1 | Subject), sleepstudy, weights = 1 / (1 + Days)),
  crossed = lmer(diameter ~ 1 + (1 | plate) + (1 | sample), Penicillin),
  nested = lmer(strength ~ 1 + (1 | batch / cask), Pastes),
  many_crossed = lmer(y ~ service + (1 | s) + (1 | d), InstEval[1:6000, ]),
  binomial = glmer(incidence / size ~ period + (1 | herd), cbpp, binomial, weights = size, control = exact),
  binary = glmer(r2 ~ Anger + Gender + (1 | id) + (1 | item), VerbAgg[VerbAgg$btype == "curse", ], binomial, control = exact),
  poisson = glmer(incidence ~ period + (1 | herd), cbpp[cbpp$size < 15, ], poisson, offset = log(size), control = exact)
))
writeLines(jsonlite::toJSON(lapply(fits, frozen), digits = 8, pretty = TRUE), "tests/fitting/dependence/lme4.json")
