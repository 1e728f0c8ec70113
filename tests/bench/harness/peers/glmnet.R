# The R end of glmnet.py: a server that loads glmnet once, and forks a process for each session.
suppressMessages(library(glmnet))

# Loads and touches the code that a first call would, so that this is not timed.
rehearse <- function(family, sparse) {
  x <- Matrix::rsparsematrix(60, 4, 0.5)
  y <- rep(if (family == "multinomial") 0:2 else 0:1, length.out = 60)
  fit <- glmnet(if (sparse) x else as.matrix(x), y, family, lambda = 0.01, standardize = FALSE)
  invisible(as_table(fit, 1))
}

# For each penalty and output, the intercept and then the coefficients.
as_table <- function(fit, penalties) {
  blocks <- if (is.list(fit$beta)) fit$beta else list(fit$beta)
  intercepts <- matrix(fit$a0, nrow = length(blocks))
  if (ncol(intercepts) < penalties) stop("the path ended early")
  sapply(seq_len(penalties), function(step) {
    rbind(intercepts[, step], sapply(blocks, function(block) block[, step]))
  })
}

# Reads a problem, then answers each tolerance with models, in binary.
session <- function(family, folder) {
  requests <- file(file.path(folder, "requests"), "rb", raw = TRUE)
  replies <- file(file.path(folder, "replies"), "wb", raw = TRUE)
  on.exit(close(replies))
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
  if (family %in% c("binomial", "multinomial")) y <- factor(y)
  if (header$nonzeros < 0) {
    x <- doubles(header$rows * header$columns)
    dim(x) <- shape
  } else {
    row_indices <- integers(header$nonzeros)
    starts <- integers(header$columns + 1)
    x <- new("dgCMatrix", i = row_indices, p = starts, x = doubles(header$nonzeros), Dim = shape)
  }
  rehearse(family, header$nonzeros >= 0)
  reply(0)

  while (length(tolerance <- doubles(1)) == 1) {
    fit <- glmnet(x, y, family,
      alpha = header$alpha, lambda = lambda, intercept = header$intercept != 0,
      standardize = FALSE, thresh = tolerance, maxit = 1e8
    )
    reply(as_table(fit, length(lambda)))
  }
}

for (family in c("gaussian", "binomial", "multinomial", "poisson")) {
  for (sparse in c(FALSE, TRUE)) rehearse(family, sparse)
}
invisible(gc())
cat(format(packageVersion("glmnet")), "\n")
flush(stdout())

orders <- file("stdin", "r")
while (length(order <- readLines(orders, 2)) == 2) {
  lifeline <- file(file.path(order[2], "lifeline"), "rb", raw = TRUE)
  job <- parallel::mcparallel(session(order[1], order[2]))
  readBin(lifeline, "raw", 1) # returns once the other end has closed
  close(lifeline)
  tools::pskill(job$pid, tools::SIGKILL)
  suppressWarnings(parallel::mccollect(job))
}
