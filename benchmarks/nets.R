# The bootstrap of `gompertz net-correct FILE --bootstrap N`: weighted ratios, refitted with nlsLM.
library(minpack.lm)
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1])
resamples <- as.integer(arguments[2])
l <- unique(rows$length_mm)
catches <- split(rows$count, paste(rows$experiment, rows$net))
set.seed(1)

ratios <- function(top, bottom, entry) {
  variance <- function(n) ifelse(n > 0, n * (1 - n / sum(n)), 1)
  kept <- cumsum(bottom == 0) == 0
  weight <- 1 / (variance(top) / bottom^2 + (top / bottom^2)^2 * variance(bottom))
  list(l = l[kept], entry = rep(entry, sum(kept)), ratio = (top / bottom)[kept], weight = weight[kept])
}

expected <- function(l, entry, es, bes, rs, brs, er, ber, re, bre) {
  capture <- plogis(bes * (es - l)) * plogis(brs * (l - rs))
  ifelse(entry, capture / plogis(bre * (l - re)), plogis(ber * (er - l)) / capture)
}

refit <- function(n, start) {
  data <- Map(
    c, ratios(n$`entry standard`, n$`entry test`, TRUE), ratios(n$`retention test`, n$`retention standard`, FALSE)
  )
  model <- ratio ~ expected(l, entry, es, bes, rs, brs, er, ber, re, bre)
  tryCatch(coef(nlsLM(model, data, start, weights = weight)), error = function(error) start * NA)
}

best <- refit(catches, c(es = 6.3, bes = 1.55, rs = 2.9, brs = 1.65, er = 5, ber = 1.5, re = 2.5, bre = 1.8))
drawn <- replicate(resamples, refit(lapply(catches, function(n) rmultinom(1, sum(n), n)[, 1]), best))
cat(apply(drawn[1:4, ], 1, quantile, c(0.025, 0.975), na.rm = TRUE), "\n")
