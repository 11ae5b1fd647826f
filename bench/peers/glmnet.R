# Reads a job from the folder named by the first argument. Then, for each threshold on its input,
# it runs glmnet, writes the path to that folder, and prints the seconds that glmnet took.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
file <- function(name) file.path(arguments[1], name)
read <- function(name) readBin(file(name), "double", file.size(file(name)) / 8)

weights <- read("weights")
y <- drop(matrix(read("y"), length(weights)))
if (file.exists(file("indptr"))) {
  x <- sparseMatrix(i = read("indices"), p = read("indptr"), x = read("data"), index1 = FALSE,
                    dims = c(length(weights), length(read("indptr")) - 1))
} else {
  x <- matrix(read("data"), length(weights))
}
family <- arguments[3]
settings <- list(x = x, y = y, alpha = as.numeric(arguments[4]),
                 lambda = read("lambda"), standardize = as.logical(arguments[5]))
settings$family <- switch(family, gamma = Gamma("log"), tweedie = statmod::tweedie(1.5, 0), family)
if (any(weights != 1)) settings$weights <- weights
if (family == "cox") {
  settings$y <- survival::Surv(y[, 1], y[, 2])
  settings$cox.ties <- "breslow"
}
if (family == "gaussian") settings$type.gaussian <- if (nrow(x) > ncol(x)) "covariance" else "naive"
is_path <- arguments[2] %in% c("path", "fit")
if (!is_path) settings$foldid <- read("folds") + 1
run <- function(x, y, ...) if (is_path) glmnet(x, y, ...) else cv.glmnet(x, y, ...)$glmnet.fit
glmnet.control(fdev = 0, devmax = 1)

input <- base::file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  settings$control <- list(thresh = as.numeric(line), maxit = 1e8)
  if (!is.character(settings$family)) settings$control$epsnr <- 10 * as.numeric(line)
  gc()
  started <- Sys.time()
  fit <- do.call(run, settings)
  seconds <- as.numeric(Sys.time() - started, units = "secs")
  tables <- if (family %in% c("multinomial", "mgaussian")) coef(fit) else list(coef(fit))
  entries <- lapply(seq_along(tables), function(k) {
    found <- summary(tables[[k]])
    rbind(found$j, found$i + (family == "cox"), k, found$x)
  })
  writeBin(as.numeric(unlist(entries)), file("answer"))
  cat(sprintf("%.9f\n", seconds))
  flush(stdout())
}
