# Times one R peer, such as glmnet:cox or mgcv:bam, on a table of doubles that is stored by column with the response first.
# A censored time is negative. Prints the median seconds, and then glmnet's coefficients or mgcv's fitted values.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- strsplit(arguments[1], ":")[[1]]
suppressMessages(library(peer[1], character.only = TRUE))
n <- as.integer(arguments[3])
p <- as.integer(arguments[4])
table <- matrix(readBin(arguments[2], "double", n * (p + 1)), n)
y <- table[, 1]
x <- table[, -1, drop = FALSE]

lasso <- function(family) {
  response <- if (family == "cox") survival::Surv(abs(y), y > 0) else y
  slopes <- coef(cv.glmnet(x, response, family = family, nfolds = 5, type.multinomial = "grouped"))
  tail(as.numeric(if (is.list(slopes)) slopes[[1]] else slopes), p)
}
additive <- function(kind) {
  frame <- data.frame(y = y, x)
  is_smooth <- apply(head(x, 1000), 2, function(column) length(unique(column)) > 10)
  formula <- reformulate(ifelse(is_smooth, sprintf("s(%s)", names(frame)[-1]), names(frame)[-1]), "y")
  if (kind == "bam") return(head(fitted(bam(formula, data = frame, discrete = TRUE)), 10000))
  fitted(gam(formula, kind, frame, method = "REML"))
}
times <- c()
while (length(times) < 5 && sum(times) < 5) {
  set.seed(1)
  times <- c(times, system.time(answer <- if (peer[1] == "glmnet") lasso(peer[2]) else additive(peer[2]))[["elapsed"]])
}
cat(median(times), answer)
