chain <- rbind(c(0.6, 0.4), c(0.2, 0.8))
stationary <- c(1, 2) / 3

# Dividends grow by p$growth in a slump and in a boom.
tree <- function(p) {
  discount <- p$beta * chain %*% diag(p$growth^(1 - p$gamma))
  if (max(Mod(eigen(discount)$values)) >= 1) stop("no equilibrium: the price is infinite")

  ratio <- drop(solve(diag(2) - discount, rowSums(discount)))
  safe <- drop(1 / (p$beta * chain %*% p$growth^-p$gamma))
  risky <- drop(chain %*% (p$growth * (1 + ratio))) / ratio

  list(
    risk_free = sum(stationary * safe) - 1,
    price_dividend = sum(stationary * ratio),
    premium = c(slump = risky[1] - safe[1], boom = risky[2] - safe[2])
  )
}
