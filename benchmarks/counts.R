# Counts of eggs by glmer and survreg. Arguments: the design, the data and the output, which has the
# estimates and then any variance.
arguments <- commandArgs(trailingOnly = TRUE)
eggs <- read.csv(arguments[2])
if (!is.null(eggs$treatment)) eggs$treatment <- factor(eggs$treatment, unique(eggs$treatment))
if (arguments[1] == "success") {
  suppressMessages(library(lme4))
  fit <- glmer(cbind(hatched, total - hatched) ~ treatment + (1 | jar), eggs, binomial)
  estimates <- c(fixef(fit), VarCorr(fit)$jar[1])
  errors <- c(sqrt(diag(as.matrix(vcov(fit)))), NaN)
} else {
  library(survival)
  last <- eggs[!duplicated(eggs$jar, fromLast = TRUE), ]
  left <- last$total - tapply(eggs$hatched + eggs$dead, eggs$jar, sum)
  times <- rbind(
    data.frame(eggs, from = eggs$day - 1, to = eggs$day, n = eggs$hatched),
    data.frame(eggs, from = eggs$day - 1, to = NA, n = eggs$dead),
    data.frame(last, from = last$day, to = NA, n = left)
  )
  fit <- survreg(
    Surv(from, to, type = "interval2") ~ treatment,
    times[times$n > 0 & times$from > 0, ], weights = n, dist = "lognormal", cluster = jar
  )
  estimates <- c(coef(fit), fit$scale^2)
  errors <- c(sqrt(diag(vcov(fit)))[seq_along(coef(fit))], NaN)
}
write.csv(data.frame(estimates, errors), arguments[3], row.names = FALSE, na = "nan")
