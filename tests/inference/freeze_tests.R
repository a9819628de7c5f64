# Writes everyday_tests.json: Rscript tests/inference/freeze_tests.R. The tests read that file, and do not need R.
suppressMessages({library(car); library(emmeans); library(lmerTest); library(lme4)})
sums <- function(...) sapply(c(...), function(name) "contr.sum", simplify = FALSE)
table_of <- function(a, ...) lapply(c(...), function(column) a[setdiff(rownames(a), c("(Intercept)", "Residuals")), column])
pairs_of <- function(...) as.list(summary(pairs(...), infer = TRUE)[c("estimate", "SE", "p.value", "lower.CL")])

quine <- MASS::quine
days <- log(Days + 1) ~ Eth * Sex * Lrn + Age * Sex
prestige <- na.omit(Prestige)
oats <- as.data.frame(nlme::Oats)[-c(1, 2, 7, 20, 33, 34, 35, 60), ]
oats$nitro <- factor(oats$nitro)
split_plot <- lmer(yield ~ Variety * nitro + (1 | Block / Variety), oats)
sleep <- sleepstudy[-c(1:6, 25:30, 44, 91:97), ]
slopes <- lmer(Reaction ~ Days + (Days | Subject), sleep)
voters <- glm(volunteer ~ sex + neuroticism * extraversion, binomial, Cowles)
mixed <- c("F value", "DenDF", "Pr(>F)")

jsonlite::write_json(list(
  quine_2 = table_of(Anova(lm(days, quine)), "F value", "Pr(>F)"),
  quine_3 = table_of(Anova(lm(days, quine, contrasts = sums("Eth", "Sex", "Lrn", "Age")), type = 3), "F value", "Pr(>F)"),
  prestige_2 = table_of(Anova(lm(prestige ~ type * education + income, prestige)), "F value", "Pr(>F)"),
  prestige_3 = table_of(Anova(lm(prestige ~ type * education + income, prestige, contrasts = sums("type")), type = 3), "F value", "Pr(>F)"),
  cowles_2 = table_of(Anova(voters, test.statistic = "Wald"), "Chisq", "Pr(>Chisq)"),
  oats_2 = table_of(anova(split_plot, type = 2), mixed),
  oats_3 = table_of(anova(split_plot, type = 3), mixed),
  sleep_3 = table_of(anova(slopes), mixed),
  sleep_pvalues = unname(coef(summary(slopes))[, "Pr(>|t|)"]),
  tukey = pairs_of(emmeans(lm(log(Days + 1) ~ Age + Eth, quine), "Age")),
  holm = pairs_of(emmeans(lm(log(Days + 1) ~ Age * Sex, quine), ~ Age | Sex), adjust = "holm"),
  oats_pairs = pairs_of(emmeans(split_plot, ~ Variety | nitro, lmer.df = "satterthwaite")),
  voters_ratio = anova(update(voters, . ~ sex), voters, test = "LRT")[2, "Deviance"],
  sleep_ratio = anova(lmer(Reaction ~ Days + (1 | Subject), sleep), slopes)[2, "Pr(>Chisq)"]
), "tests/inference/everyday_tests.json", digits = I(8), auto_unbox = TRUE, pretty = TRUE)
