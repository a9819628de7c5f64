# Times one R peer on a table of doubles, stored by column with the response first.
# Prints the median seconds, and then glmnet's coefficients or mgcv's fitted values.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
n <- as.integer(arguments[3])
p <- as.integer(arguments[4])
table <- matrix(readBin(arguments[2], "double", n * (p + 1)), n)
y <- table[, 1]
x <- table[, -1]
frame <- if (arguments[1] == "mgcv") data.frame(y = y, x)
fit <- function() {
  set.seed(1)
  if (arguments[1] == "glmnet") return(as.numeric(coef(cv.glmnet(x, y, nfolds = 5)))[-1])
  fitted(gam(y ~ s(X1) + s(X2) + s(X3) + s(X4), data = frame, method = "REML"))
}
times <- c()
while (length(times) < 5 && sum(times) < 10) times <- c(times, system.time(answer <- fit())[["elapsed"]])
cat(median(times), answer)
