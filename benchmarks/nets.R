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

# The resamples are drawn about the likelihood's ratios, so that a refit does not double the bias.
standard <- c(catches$`entry standard`, catches$`retention standard`)
test <- c(catches$`entry test`, catches$`retention test`)
is_entry <- rep(c(TRUE, FALSE), each = length(l))
odds <- function(p) do.call(expected, c(list(rep(l, 2), is_entry), as.list(p)))^ifelse(is_entry, 1, -1)
deviance <- function(p) sum((standard + test) * log1p(odds(p)) - standard * log(odds(p)))
change <- odds(optim(best, deviance, method = "BFGS", control = list(reltol = 1e-14))$par) / odds(best)
on_test <- (standard + test) / pmax(change * standard + test, 1e-300)
means <- split(
  c(standard * change * on_test, test * on_test),
  paste(ifelse(is_entry, "entry", "retention"), rep(c("standard", "test"), each = 2 * length(l)))
)
drawn <- replicate(resamples, refit(lapply(means, function(mean) rpois(length(mean), mean)), best))
cat(apply(drawn[1:4, ], 1, quantile, c(0.025, 0.975), na.rm = TRUE), "\n")
