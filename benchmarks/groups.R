# A Gompertz curve for each group, by nlsLM from given starting values: Rscript groups.R IN
d <- read.csv(commandArgs(trailingOnly = TRUE)[1])
one <- function(rows) {
  fit <- minpack.lm::nlsLM(log(length) ~ log(l0) + a0 * (1 - exp(-alpha * age)) / alpha, rows,
                           start = list(l0 = 4, a0 = 0.09, alpha = 0.04))
  data.frame(group = rows$group[1], coef(summary(fit))[, 1:2])
}
write.csv(do.call(rbind, lapply(split(d, d$group), one)))
