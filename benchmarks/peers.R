# Runs one R peer for peers.py: Rscript peers.R PEER FOLDER [ARGUMENT...]. It reads its tables from the folder, and
# prints rows of numbers. Seconds are by the processor's clock, and leave out the reading.
arguments <- commandArgs(trailingOnly = TRUE)
place <- function(name) file.path(arguments[2], name)
read <- function(number) read.csv(place(paste0(number, ".csv")), stringsAsFactors = TRUE)
seconds <- function(work) sum(system.time(work)[c("user.self", "sys.self")])
say <- function(...) cat(..., "\n")
options(digits = 10)
set.seed(1)

# For each table, of doubles by column with the response first: the seconds, and the chosen columns.
# A censored time is negative.
run_glmnet <- function(family, count, n, p) {
  suppressMessages(library(glmnet))
  n <- as.integer(n)
  p <- as.integer(p)
  tables <- file(place("tables"), "rb")
  for (i in seq_len(as.integer(count))) {
    y <- readBin(tables, "double", n)
    x <- matrix(readBin(tables, "double", n * p), n)
    if (family == "cox") y <- survival::Surv(abs(y), y > 0)
    time <- seconds(fit <- cv.glmnet(x, y, family = family, nfolds = 5, type.multinomial = "grouped"))
    slopes <- coef(fit)
    say(time, which(tail(as.numeric(if (is.list(slopes)) slopes[[1]] else slopes), p) != 0))
  }
  close(tables)
}

# For each table: the fitted values, and then their standard errors.
run_gam <- function(k) {
  suppressMessages(library(mgcv))
  for (name in seq_along(list.files(arguments[2]))) {
    table <- read(name)
    formula <- reformulate(sprintf("s(%s, k = %s)", setdiff(names(table), "y"), k), "y")
    fitted <- predict(gam(formula, data = table, method = "REML"), se.fit = TRUE, unconditional = TRUE)
    say(fitted$fit, fitted$se.fit)
  }
}

# Fits the first table. The seconds, and the predictions of the second.
run_bam <- function(family) {
  suppressMessages(library(mgcv))
  train <- read(1)
  test <- read(2)
  term <- function(name) {
    distinct <- length(unique(train[[name]]))
    if (distinct < 2) NA else if (is.numeric(train[[name]]) && distinct > 10) sprintf("s(%s)", name) else name
  }
  formula <- reformulate(na.omit(sapply(setdiff(names(train), "y"), term)), "y")
  time <- seconds(fit <- bam(formula, family, train, discrete = TRUE))
  for (name in names(Filter(is.factor, train))) {
    test[[name]] <- factor(test[[name]], levels(train[[name]]))
    test[[name]][is.na(test[[name]])] <- names(which.max(table(train[[name]])))
  }
  say(time, predict(fit, test, type = "response"))
}

# The median seconds of five analyses with `few` imputations. Then, from `many`, the pooled estimates, their
# standard errors and their variances between imputations.
run_mice <- function(few, many) {
  suppressMessages(library(mice))
  table <- read(1)
  formula <- paste("y ~", paste(setdiff(names(table), "y"), collapse = " + "))
  analyse <- function(m) pool(with(mice(table, as.integer(m), printFlag = FALSE), lm(as.formula(formula))))$pooled
  say(median(replicate(5, seconds(analyse(few)))))
  pooled <- analyse(many)
  say(pooled$estimate)
  say(sqrt(pooled$t))
  say(pooled$b)
}

invisible(do.call(paste0("run_", arguments[1]), as.list(arguments[-(1:2)])))
