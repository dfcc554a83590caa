# Three experiments by nlme and lme4. nlme is given the true values to start from.
# Arguments: the design, the data and the output, which has the effects and then the SDs.
arguments <- commandArgs(trailingOnly = TRUE)
larvae <- read.csv(arguments[2])
for (name in intersect(c("diet", "light"), names(larvae))) {
  larvae[[name]] <- factor(larvae[[name]], unique(larvae[[name]]))
}
if (arguments[1] == "crossed") {
  suppressMessages(library(lme4))
  fit <- lmer(length ~ egg + (1 | dam) + (1 | sire) + (1 | dam:sire), larvae)
  variances <- as.data.frame(VarCorr(fit))
  sds <- variances$sdcor[match(c("dam", "sire", "dam:sire", "Residual"), variances$grp)]
  effects <- seq_along(fixef(fit))
} else {
  library(nlme)
  nested <- arguments[1] == "nested"
  fit <- nlme(
    log(length) ~ ln_l0 + exp(ln_a0) * (1 - exp(-alpha * age)) / alpha,
    data = larvae, method = "ML",
    fixed = list(if (nested) ln_a0 ~ diet else ln_a0 ~ diet * light, ln_l0 + alpha ~ 1),
    random = if (nested) ln_a0 ~ 1 | tank / fish else ln_a0 ~ 1 | tank,
    start = c(log(0.08), rep(0, if (nested) 1 else 5), log(3.2), 0.035)
  )
  sds <- c(sqrt(unlist(as.matrix(fit$modelStruct$reStruct))), 1) * fit$sigma
  effects <- grep("ln_a0", names(fixef(fit)))
}
write.csv(
  data.frame(
    estimate = c(fixef(fit)[effects], sds),
    se = c(sqrt(diag(as.matrix(vcov(fit))))[effects], sds * NaN)
  ),
  arguments[3], row.names = FALSE, na = "nan"
)
