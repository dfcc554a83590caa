# A residual bootstrap of the two-cycle model with nlsLM: Rscript bootstrap.R DATA RESAMPLES
# R is given the paper's values to start from, in well-conditioned coordinates.
library(minpack.lm)
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[1])
d <- data.frame(s = d$age_d * exp(2.744 * (1 - exp(-0.0786 * (d$temp_c - 10)))), y = log(d$length_mm))
model <- y ~ top - k1 * exp(-alpha1 * pmin(s, s_star)) + k2 * (1 - exp(-alpha2 * pmax(s - s_star, 0)))
fit <- nlsLM(model, d, list(top = 1.409, k1 = 12.16, alpha1 = 0.449, k2 = 2.32, alpha2 = 0.0134, s_star = 21.7))
pool <- (resid(fit) - mean(resid(fit))) * sqrt(nrow(d) / df.residual(fit))
centre <- fitted(fit)
set.seed(1)
draws <- replicate(as.integer(arguments[2]), {
  d$y <- centre + sample(pool, replace = TRUE)
  tryCatch(coef(suppressWarnings(nlsLM(model, d, as.list(coef(fit))))), error = function(e) coef(fit) * NA)
})
print(apply(draws, 1, quantile, c(0.025, 0.975), na.rm = TRUE))
