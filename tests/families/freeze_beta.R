# Writes beta.json: Rscript tests/families/freeze_beta.R. The tests read that file, and do not need R.
suppressMessages(library(glmmTMB))
tight <- glmmTMBControl(optCtrl = list(rel.tol = 1e-13, sing.tol = 1e-15))
frozen <- function(fit) {
  list(params = unname(fixef(fit)$cond), bse = unname(sqrt(diag(vcov(fit)$cond))), llf = as.numeric(logLik(fit)),
       aic = AIC(fit), precision = exp(unname(fixef(fit)$disp)), random_sd = sqrt(as.numeric(unlist(VarCorr(fit)$cond))))
}
farms <- transform(swiss, y = Agriculture / 100)
shares <- transform(MASS::Boston, y = lstat / 100)
fits <- list(
  swiss = glmmTMB(y ~ Education + Catholic, farms, beta_family(), control = tight),
  probit = glmmTMB(y ~ rm + age, shares, beta_family("probit"), control = tight),
  cloglog = glmmTMB(y ~ rm + offset(age / 100), shares, beta_family("cloglog"), control = tight),
  frequencies = glmmTMB(y ~ Education, farms, beta_family(), weights = Examination, control = tight),
  precisions = glmmTMB(y ~ Education, farms, beta_family(), dispformula = ~ offset(log(Examination)), control = tight),
  random = glmmTMB(y ~ rm + (1 | rad), shares, beta_family())
)
jsonlite::write_json(lapply(fits, frozen), "tests/families/beta.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
