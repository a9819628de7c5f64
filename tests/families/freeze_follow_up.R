# Writes follow_up.json: Rscript tests/families/freeze_follow_up.R. The tests read that file, and do not need R.
suppressMessages(library(survival))
errors <- function(covariance) unname(sqrt(diag(as.matrix(covariance))))
# By row and then by time. Each row is picked from the table, so a stratified fit gives it only its own curve.
curves <- function(fit, new, times) {
  found <- lapply(seq_len(nrow(new)), function(i) summary(survfit(fit, newdata = new[i, ]), times = times, extend = TRUE))
  lapply(c(survival = "surv", lower = "lower", upper = "upper"),
         function(part) unlist(lapply(found, function(one) as.vector(one[[part]]))))
}
cox <- function(fit, data, times) {
  list(params = unname(coef(fit)), bse = errors(vcov(fit)), llf = fit$loglik[2], llnull = fit$loglik[1],
       concordance = unname(concordance(fit)$concordance), martingale = unname(head(resid(fit), 12)),
       drift = unname(cox.zph(fit)$table[, "chisq"]), times = times, curves = curves(fit, data[c(1, 4, 60), ], times))
}
# survreg has no curves of its own. These are the standardised errors, with their errors by the delta method.
accelerated <- function(fit, data, times) {
  x <- model.matrix(fit)[rep(c(1, 4, 60), each = length(times)), ]
  z <- as.vector(log(times) - x %*% coef(fit)) / fit$scale
  slopes <- cbind(x / fit$scale, z)
  reach <- qnorm(0.975) * sqrt(unname(rowSums(slopes %*% vcov(fit) * slopes)))
  beyond <- function(z) 1 - psurvreg(exp(z), 0, 1, fit$dist)
  list(times = times, curves = list(survival = beyond(z), lower = beyond(z + reach), upper = beyond(z - reach)))
}

frozen <- list(
  heart = cox(coxph(Surv(start, stop, event) ~ age + transplant, heart), heart, c(0.5, 30, 400)),
  stratified = cox(coxph(Surv(start, stop, event) ~ age + transplant + strata(surgery), heart), heart, c(170, 400)),
  weighted = cox(coxph(Surv(start, stop, event) ~ age + year, heart, weights = 1 + id %% 3, robust = FALSE), heart, c(30, 400)),
  bladder = cox(coxph(Surv(start, stop, event) ~ rx + number + size, bladder2, cluster = id), bladder2, c(5, 30)),
  cgd = cox(coxph(Surv(tstart, tstop, status) ~ age + height + strata(sex), cgd, cluster = id), cgd, c(100, 300)),
  lung = cox(coxph(Surv(time, status) ~ age + sex, lung), lung, c(30, 200, 700)),
  weibull = accelerated(survreg(Surv(time, status) ~ age + sex, lung), lung, c(30, 200, 700)),
  lognormal = accelerated(survreg(Surv(time, status) ~ age + sex, lung, dist = "lognormal"), lung, c(30, 200, 700))
)
jsonlite::write_json(frozen, "tests/families/follow_up.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
