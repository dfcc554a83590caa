# The anchovy curve on a CSV file: Rscript predict.R IN OUT
files <- commandArgs(trailingOnly = TRUE)
d <- data.table::fread(files[1])
g <- exp(2.744 * (1 - exp(-0.0786 * (d$temp_c - 10))))
s <- g * d$age_d
s_star <- log(12.1628 / (12.1628 - log(4.09 / 2.137e-5))) / 0.4494
fed <- s >= s_star
d$predicted_mm <- ifelse(fed, 4.09 * exp(2.3237 * (1 - exp(-0.01335 * (s - s_star)))),
                         2.137e-5 * exp(12.1628 * (1 - exp(-0.4494 * s))))
d$growth_mm_d <- d$predicted_mm * g * ifelse(fed, 0.01335 * 2.3237 * exp(-0.01335 * (s - s_star)),
                                             0.4494 * 12.1628 * exp(-0.4494 * s))
d$phase <- c("egg", "yolk-sac", "feeding")[1 + (s >= (15.84 * 11.3 - 10.65) / 24) + fed]
data.table::fwrite(d, files[2])
