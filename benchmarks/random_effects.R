# The same mixed model by nlme, which is given the true values to start from. Arguments: data, output.
library(nlme)
arguments <- commandArgs(trailingOnly = TRUE)
fish <- read.csv(arguments[1])
fit <- nlme(
  log(length) ~ ln_l0 + exp(ln_a0) * (1 - exp(-alpha * age)) / alpha,
  data = fish, fixed = ln_l0 + ln_a0 + alpha ~ 1, random = ln_l0 + ln_a0 ~ 1 | fish,
  start = c(log(4), log(0.09), 0.04), method = "ML"
)
sds <- as.numeric(VarCorr(fit)[, "StdDev"])
write.csv(data.frame(estimate = fixef(fit), se = sqrt(diag(vcov(fit))), sd = sds), arguments[2], row.names = FALSE)
