# Fits mgcv's bam, discrete, to one CSV file and predicts another. Writes the seconds and then the predictions.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(mgcv))
train <- read.csv(arguments[1], stringsAsFactors = TRUE)
test <- read.csv(arguments[2], stringsAsFactors = TRUE)
term <- function(name) {
  distinct <- length(unique(train[[name]]))
  if (distinct < 2) NA else if (is.numeric(train[[name]]) && distinct > 10) sprintf("s(%s)", name) else name
}
formula <- reformulate(na.omit(sapply(setdiff(names(train), "y"), term)), "y")
seconds <- system.time(
  fit <- bam(formula, arguments[3], train, discrete = TRUE, nthreads = as.integer(arguments[4]))
)[["elapsed"]]
for (name in names(Filter(is.factor, train))) {
  test[[name]] <- factor(test[[name]], levels(train[[name]]))
  test[[name]][is.na(test[[name]])] <- names(which.max(table(train[[name]])))
}
cat(seconds, predict(fit, test, type = "response"))
