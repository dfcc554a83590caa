# The draws of `gompertz popmatrix sardine --draws N`, as a loop over eigen.
arguments <- commandArgs(TRUE)
table <- read.csv(arguments[1])
draws <- as.integer(arguments[2])
n <- nrow(table)
set.seed(1)

triangular <- function(rate) {
  low <- table[[paste0(rate, "_min")]]
  mode <- table[[rate]]
  high <- table[[paste0(rate, "_max")]]
  u <- matrix(runif(n * draws), n)
  width <- high - low
  ifelse(u * width < mode - low, low + sqrt(u * width * (mode - low)), high - sqrt((1 - u) * width * (high - mode)))
}

p <- exp(-triangular("mortality"))
d <- triangular("duration")
m <- triangular("fecundity")
move <- p * (1 - p) * p^(d - 1) / (1 - p^d)
below <- cbind(2:n, 1:(n - 1))
annual <- numeric(draws)
for (i in seq_len(draws)) {
  A <- diag(p[, i] - move[, i])
  A[below] <- move[-n, i]
  A[1, ] <- A[1, ] + m[, i]
  annual[i] <- Re(eigen(A, symmetric = FALSE, only.values = TRUE)$values[1])^365
}
cat(quantile(annual, c(0.5, 0.025, 0.975)), mean(annual < 1), "\n")
