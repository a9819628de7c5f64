# Writes frozen.json: Rscript tests/studies/freeze.R. The tests read that file, and do not need R.
suppressMessages({library(nlme); library(pscl); library(glmmTMB); library(survey); library(mice)})
frozen <- list()

serial <- function(fit, fixed = coef(fit), sd = fit$sigma) {
  list(params = unname(fixed), bse = unname(sqrt(diag(vcov(fit)))), sd = sd, llf = as.numeric(logLik(update(fit, method = "ML"))),
       rho = unname(coef(fit$modelStruct$corStruct, unconstrained = FALSE)),
       normalized = unname(head(as.numeric(resid(fit, type = "normalized")), 5)))
}
mixed <- function(fit) serial(fit, fixef(fit), as.numeric(VarCorr(fit)[, "StdDev"]))
lake <- data.frame(value = as.numeric(LakeHuron), time = 1875:1972)
holes <- lake[lake$time %% 7 != 0 & lake$time %% 10 != 3, ]
changes <- data.frame(value = diff(as.numeric(Nile)), time = 1872:1970)
frozen$ar1 <- list(
  lake = serial(gls(value ~ time, lake, corAR1(form = ~time))),
  holes = serial(gls(value ~ time, holes, corAR1(form = ~time))),
  negative = serial(gls(value ~ time, changes, corAR1(form = ~time))),
  weighted = serial(gls(value ~ time, transform(lake, v = time - 1850), corAR1(form = ~time), varFixed(~v))),
  continuous = serial(gls(follicles ~ sin(2 * pi * Time), Ovary, corCAR1(form = ~ Time | Mare))),
  intercepts = mixed(lme(follicles ~ sin(2 * pi * Time), Ovary, ~ 1 | Mare, corCAR1(form = ~ Time | Mare))),
  slopes = mixed(lme(weight ~ Time, BodyWeight, ~ Time | Rat, corCAR1(form = ~ Time | Rat)))
)

inflated <- function(fit) {
  list(params = unname(coef(fit)), bse = unname(sqrt(diag(vcov(fit)))), llf = as.numeric(logLik(fit)), aic = AIC(fit),
       fitted = unname(head(fitted(fit), 5)), pearson = unname(head(resid(fit, "pearson"), 5)),
       robust = unname(sqrt(diag(sandwich::sandwich(fit)))))
}
tight <- zeroinfl.control(reltol = 1e-14)
hurdle <- glmmTMB(art ~ fem + ment, bioChemists, ziGamma("log"), ziformula = ~ment)
frozen$zeros <- list(
  poisson = inflated(zeroinfl(art ~ fem + ment | ment, bioChemists, control = tight)),
  negative_binomial = inflated(zeroinfl(art ~ fem + ment | ment, bioChemists, dist = "negbin", control = tight)),
  offset = inflated(zeroinfl(art ~ fem + offset(log(phd)) | 1, bioChemists, weights = kid5 + 1, control = tight)),
  gamma = list(params = unname(c(fixef(hurdle)$cond, fixef(hurdle)$zi)), bse = unname(sqrt(diag(vcov(hurdle, full = TRUE))))[1:5],
               llf = as.numeric(logLik(hurdle)), fitted = head(predict(hurdle, type = "response"), 5))
)

towns <- transform(MASS::Boston, town = seq_along(rm) %% 5, high = as.numeric(medv > 22), older = ifelse(age > 97, age, NA))
surveyed <- function(formula, design, family = gaussian()) {
  fit <- svyglm(formula, design, family = family, control = glm.control(1e-12))
  list(params = unname(coef(fit)), bse = unname(SE(fit)), df = degf(fit$survey.design))
}
clusters <- svydesign(~town, strata = ~rad, weights = ~dis, nest = TRUE, data = towns)
frozen$strata <- list(
  clusters = surveyed(medv ~ rm + lstat, clusters),
  rows = surveyed(medv ~ rm + lstat, svydesign(~1, strata = ~rad, weights = ~dis, data = towns)),
  binomial = surveyed(high ~ rm, clusters, quasibinomial()),
  subpopulation = surveyed(medv ~ older, clusters)
)

completed <- mice(airquality, m = 400, seed = 1, printFlag = FALSE)
pooled <- pool(with(completed, lm(Temp ~ Ozone + Solar.R + Wind + Month + Day)))$pooled
frozen$mice <- list(params = pooled$estimate, bse = sqrt(pooled$t), between = pooled$b)
jsonlite::write_json(frozen, "tests/studies/frozen.json", digits = 10, auto_unbox = TRUE)
