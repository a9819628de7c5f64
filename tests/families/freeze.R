# Writes frozen.json: Rscript tests/families/freeze.R. The tests read that file, and do not need R.
suppressMessages({
  library(MASS); library(survival); library(quantreg); library(glmmTMB); library(mgcv); library(sandwich)
})
tight <- glm.control(epsilon = 1e-13, maxit = 200)
# Factors get their levels in alphabetical order, as text does in pandas.
text <- function(data) data.frame(lapply(data, function(x) if (is.factor(x)) factor(as.character(x)) else x))
errors <- function(covariance) as.list(sqrt(diag(as.matrix(covariance))))
usual <- function(fit, ...) list(params = as.list(coef(fit)), bse = errors(vcov(fit)), llf = as.numeric(logLik(fit)), ...)

negative_binomial <- function(formula, data, ...) {
  fit <- glm.nb(formula, text(data), control = tight, ...)
  usual(fit, own = list(theta = fit$theta), aic = AIC(fit), deviance = deviance(fit))
}
beta_binomial <- function(formula, data) {
  fit <- glmmTMB(formula, text(data), betabinomial, control = glmmTMBControl(optCtrl = list(rel.tol = 1e-13, sing.tol = 1e-15)))
  list(params = as.list(fixef(fit)$cond), bse = errors(vcov(fit)$cond), llf = as.numeric(logLik(fit)), own = list(theta = sigma(fit)))
}
by_glm <- function(formula, data, family, ...) {
  fit <- glm(formula, family, text(data), control = tight, ...)
  frozen <- usual(fit, deviance = deviance(fit))
  if (family$family == "Gamma") frozen$llf <- NULL  # R takes it at the deviance's dispersion, and not at Pearson's
  frozen
}
tweedie <- function(formula, data) {
  fits <- lapply(c(1.1, 1.3, 1.5, 1.7, 1.9), function(power) {
    first <- coef(glm(formula, quasipoisson(), text(data)))
    fit <- glm(formula, statmod::tweedie(power, 0), text(data), control = tight, start = first)
    density <- function(at) sum(ldTweedie(fit$y, fitted(fit), p = power, phi = exp(at))[, 1])
    best <- optimize(density, c(-4, 6), maximum = TRUE, tol = 1e-9)
    list(params = as.list(coef(fit)), bse = errors(vcov(fit)), llf = best$objective, own = list(power = power))
  })
  fits[[which.max(sapply(fits, `[[`, "llf"))]]
}
by_rq <- function(formula, data, level) {
  fit <- rq(formula, level, data)
  list(params = as.list(coef(fit)), bse = as.list(summary(fit, se = "ker")$coefficients[, 2]), llf = as.numeric(logLik(fit)))
}
ordinal <- function(fit) {
  list(params = as.list(c(coef(fit), fit$zeta)), bse = errors(vcov(fit)), llf = as.numeric(logLik(fit)), aic = AIC(fit),
       fitted = as.vector(t(head(fitted(fit), 3))))
}
multinomial <- function(fit) {
  covariance <- vcov(fit)
  list(params = as.list(setNames(as.vector(t(coef(fit))), rownames(covariance))), bse = errors(covariance),
       llf = as.numeric(logLik(fit)), aic = AIC(fit), fitted = as.vector(t(head(fitted(fit), 3))))
}
cox <- function(fit, data) {
  curves <- summary(survfit(fit, newdata = head(data, 2)), times = c(30, 200))$surv
  usual(fit, own = list(concordance = concordance(fit)$concordance), aic = AIC(fit), bic = BIC(fit), survival = as.vector(curves),
        drift = unname(cox.zph(fit)$table[, "chisq"]), martingale = unname(head(resid(fit), 5)))
}

exact <- list(reltol = 1e-15, maxit = 5000)
homes <- transform(text(housing), Sat = housing$Sat)
cars <- transform(mtcars, gear = factor(gear))
veterans <- text(veteran)
weighted <- coxph(Surv(time, status) ~ karno + age, veterans, weights = diagtime, robust = FALSE)
clustered <- coxph(Surv(futime, status) ~ trt + age, retinopathy, cluster = id)
frozen <- list(
  quine = negative_binomial(Days ~ Eth + Sex + Age + Lrn, quine),
  epil = negative_binomial(y ~ trt + lage + offset(log(base)), epil),
  cbpp = beta_binomial(cbind(incidence, size - incidence) ~ period, transform(lme4::cbpp, period = as.numeric(period))),
  esoph = beta_binomial(cbind(ncases, ncontrols) ~ alcgp, esoph),
  trees = by_glm(Volume ~ Girth + Height, trees, Gamma("log")),
  Boston = by_glm(medv ~ lstat + rm, Boston, Gamma("inverse")),
  menarche = by_glm(cbind(Menarche, Total - Menarche) ~ Age, menarche, binomial("probit")),
  birthwt = by_glm(low ~ lwt + smoke, birthwt, binomial("cloglog")),
  warpbreaks = by_glm(breaks ~ wool + tension, warpbreaks, poisson("sqrt")),
  zoning = tweedie(zn ~ lstat + rm, Boston),
  absence = tweedie(Days ~ Eth + Age, quine),
  engel = by_rq(foodexp ~ income, get(data(engel)), 0.9),
  rents = by_rq(medv ~ lstat + rm, Boston, 0.25),
  housing = ordinal(polr(Sat ~ Infl + Type + Cont, homes, Freq, Hess = TRUE, control = exact)),
  gears = ordinal(polr(gear ~ wt + qsec, cars, method = "probit", Hess = TRUE, control = exact)),
  hazards = ordinal(polr(Sat ~ Infl + Cont, homes, Freq, method = "cloglog", Hess = TRUE, control = exact)),
  homes = multinomial(nnet::multinom(Type ~ Infl + Cont, homes, Freq, reltol = 1e-15, maxit = 5000, trace = FALSE, Hess = TRUE)),
  iris = multinomial(nnet::multinom(Species ~ Sepal.Length, iris, reltol = 1e-15, maxit = 5000, trace = FALSE, Hess = TRUE)),
  lung = cox(coxph(Surv(time, status) ~ age + sex + ph.ecog, lung), lung),
  veteran = cox(coxph(Surv(time, status) ~ karno + trt + strata(celltype), veterans), veterans),
  weighted = usual(weighted, own = list(concordance = concordance(weighted)$concordance)),
  # R's has no factor for the number of clusters.
  clustered = list(params = as.list(coef(clustered)), bse = errors(vcov(clustered) * 197 / 196 * 393 / 392)),
  robust = list(bse = errors(sandwich(polr(gear ~ wt + qsec, cars, Hess = TRUE, control = exact))))
)
jsonlite::write_json(frozen, "tests/families/frozen.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
