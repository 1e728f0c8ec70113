# The R end of glmnet.py: reads a problem, then answers each tolerance with models, in binary.
suppressMessages(library(glmnet))
family <- commandArgs(trailingOnly = TRUE)[1]
requests <- file("stdin", "rb")
replies <- file("/dev/stdout", "wb", raw = TRUE)
doubles <- function(count) readBin(requests, "double", count)
integers <- function(count) readBin(requests, "integer", count)
reply <- function(values) {
  writeBin(as.double(values), replies)
  flush(replies)
}

header <- as.list(doubles(6))
names(header) <- c("rows", "columns", "nonzeros", "penalties", "alpha", "intercept")
shape <- as.integer(c(header$rows, header$columns))
lambda <- doubles(header$penalties)
y <- doubles(header$rows)
if (family != "gaussian") y <- factor(y)
if (header$nonzeros < 0) {
  x <- doubles(header$rows * header$columns)
  dim(x) <- shape
} else {
  row_indices <- integers(header$nonzeros)
  starts <- integers(header$columns + 1)
  x <- new("dgCMatrix", i = row_indices, p = starts, x = doubles(header$nonzeros), Dim = shape)
}

# Loads the code that a first call would load, so that this is not timed.
invisible(glmnet(Matrix::rsparsematrix(40, 4, 0.5), rep(0:1, 20), "binomial", lambda = 0.1))
invisible(gc())
reply(0)

while (length(tolerance <- doubles(1)) == 1) {
  fit <- glmnet(x, y, family,
    alpha = header$alpha, lambda = lambda, intercept = header$intercept != 0,
    standardize = FALSE, thresh = tolerance, maxit = 1e8
  )
  blocks <- if (is.list(fit$beta)) fit$beta else list(fit$beta)
  intercepts <- matrix(fit$a0, nrow = length(blocks))
  if (ncol(intercepts) < length(lambda)) stop("the path ended early")
  reply(sapply(seq_along(lambda), function(step) {
    rbind(intercepts[, step], sapply(blocks, function(block) block[, step]))
  }))
}
