# Serves the function MOMENTCUBE_FUNCTION of the file MOMENTCUBE_FILE.
# live_process.py describes the protocol. Nothing here can be masked or removed by the user's code.
local(envir = new.env(parent = baseenv()), {
  home <- getwd()
  exchange <- Sys.getenv("MOMENTCUBE_EXCHANGE")
  options(keep.source = TRUE, warnPartialMatchDollar = TRUE, warn = 1)

  say <- function(...) {
    while (sink.number() > 0) sink()
    cat(gsub("[\r\n]+", " ", paste(...), useBytes = TRUE), "\n", sep = "")
    flush(stdout())
  }

  read_values <- function(text) {
    if (startsWith(text, '"')) {
      quoted <- regmatches(text, gregexpr('"([^"]|"")*"', text))[[1]]
      return(gsub('""', '"', substr(quoted, 2, nchar(quoted) - 1), fixed = TRUE))
    }
    words <- strsplit(text, " ", fixed = TRUE)[[1]]
    if (grepl("^[tf]", text)) words == "true" else as.numeric(words)
  }

  read_parameters <- function() {
    p <- list()
    for (line in readLines(file.path(exchange, "input.txt"), encoding = "UTF-8")) {
      key <- sub(" .*", "", line)
      value <- read_values(substring(line, nchar(key) + 2, nchar(line)))
      p[[key]] <- if (key %in% names(p)) rbind(p[[key]], value, deparse.level = 0) else value
    }
    p
  }

  quoted <- function(text) paste0('"', gsub('(["\\\\])', "\\\\\\1", enc2utf8(text)), '"')
  listed <- function(items) paste0("[", paste(items, collapse = ","), "]")

  numbers <- function(values) {
    text <- sub("Inf", "Infinity", sprintf("%.16e", as.double(values)), fixed = TRUE)
    replace(text, is.na(values), "NaN")
  }

  nested <- function(text, shape) {
    if (length(shape) == 1) return(listed(text))
    rows <- matrix(text, nrow = shape[1])
    listed(vapply(seq_len(shape[1]), function(i) nested(rows[i, ], shape[-1]), ""))
  }

  as_json <- function(value, name) {
    refuse <- function(...) stop("the moment ", name, " ", ..., call. = FALSE)
    if (is.data.frame(value)) value <- as.matrix(value)
    if (is.list(value)) {
      keys <- names(value)
      if (length(value) && (is.null(keys) || any(keys == ""))) {
        stop("every moment needs a name, as in list(premium = 0.06).", call. = FALSE)
      }
      inner <- if (name == "") keys else paste0(name, ".", keys)
      parts <- vapply(seq_along(value), function(i) as_json(value[[i]], inner[i]), "")
      return(paste0("{", paste0(quoted(keys), ":", parts, collapse = ",", recycle0 = TRUE), "}"))
    }
    if (length(value) == 0) refuse("is empty. Is a parameter missing? Use NA if it is undefined.")
    if (!is.numeric(value) && !is.logical(value)) refuse("is ", class(value)[1], ", not a number.")
    if (length(value) == 1) return(numbers(value))
    if (sum(dim(value) > 1) == 1) value <- drop(value)
    shape <- if (is.null(dim(value))) length(value) else dim(value)
    labels <- if (is.null(dim(value))) list(names(value)) else dimnames(value)
    values <- nested(numbers(value), shape)
    if (is.null(unlist(labels))) return(values)
    axes <- vapply(seq_along(shape), function(i) {
      axis <- if (is.null(labels[[i]])) seq_len(shape[i]) - 1L else labels[[i]]
      if (!all(grepl("^-?(0|[1-9][0-9]{0,8})([.][0-9]{0,3}[1-9])?$", axis))) axis <- quoted(axis)
      given <- if (!anyDuplicated(names(labels))) names(labels)[i]
      dimension <- if (isTRUE(nzchar(given))) given else paste0(name, "_dim_", i - 1)
      paste0(quoted(dimension), ":", listed(axis))
    }, "")
    paste0('{"values":', values, ',"coords":{', paste(axes, collapse = ","), "}}")
  }

  solve_once <- function(model) {
    setwd(home)
    p <- read_parameters()
    seed <- p[["momentcube_seed"]] %% 2^31
    is_warm <- p[["momentcube_warm"]]
    p[c("momentcube_seed", "momentcube_warm")] <- NULL
    state <- file.path(exchange, "state")
    if (file.exists(state)) {
      p[["warm_start"]] <- readRDS(state)
      unlink(state)
    }
    # The last solve may have chosen another generator.
    if (!identical(RNGkind(), generator)) suppressWarnings(do.call(RNGkind, as.list(generator)))
    set.seed(seed)
    moments <- model(p)
    if (is.null(names(moments))) {
      stop("the function must return moments by name, as in list(premium = 0.06).", call. = FALSE)
    }
    moments <- as.list(moments)
    if (is_warm && "state" %in% names(moments)) {
      saveRDS(moments[["state"]], state, compress = FALSE)
      moments[["state"]] <- NULL
    }
    writeLines(as_json(moments, ""), file.path(exchange, "output.json"), useBytes = TRUE)
  }

  # The innermost call in one of the user's files.
  place <- function(calls) {
    for (call in rev(calls)) {
      source <- attr(call, "srcref")
      file <- if (!is.null(source)) attr(source, "srcfile")$filename
      if (length(file) && nzchar(file)) return(sprintf(" (%s, line %d)", basename(file), source[1]))
    }
    ""
  }

  # The status and its reason.
  attempt <- function(work) {
    warned <- character()
    where <- ""
    tryCatch(
      withCallingHandlers(
        {
          work
          c("ok", paste(warned, collapse = "; "))
        },
        error = function(problem) where <<- place(sys.calls()),
        warning = function(said) {
          if (getOption("warn") < 2) {
            if (getOption("warn") >= 0) warned <<- utils::head(union(warned, conditionMessage(said)), 5)
            tryInvokeRestart("muffleWarning")
          }
        }
      ),
      error = function(problem) {  # R often gives the cause, such as a file's name, as a warning
        c("error", paste(c(paste0(conditionMessage(problem), where), warned), collapse = "; "))
      }
    )
  }

  file <- Sys.getenv("MOMENTCUBE_FILE")
  name <- Sys.getenv("MOMENTCUBE_FUNCTION")
  loaded <- attempt({
    text <- sub("^\xef\xbb\xbf", "", readLines(file, warn = FALSE), useBytes = TRUE)
    if (!all(validUTF8(text))) text <- iconv(text, "latin1", "UTF-8")
    Encoding(text) <- "UTF-8"
    eval(parse(text = text, srcfile = srcfilecopy(file, text)), globalenv())
    model <- get0(name, globalenv(), mode = "function", inherits = FALSE)
    if (is.null(model)) stop(file, " has no function '", name, "'.")
  })
  if (loaded[1] != "ok") {
    say(loaded[2])
    quit(status = 1)
  }
  generator <- RNGkind()
  tickets <- base::file("stdin", "r")
  say("momentcube ready")
  while (length(ticket <- readLines(tickets, n = 1))) {
    reply <- attempt(solve_once(model))
    say(ticket, reply[1], reply[2])
    # The function may have called closeAllConnections().
    if (!identical(try(summary(tickets)$description, silent = TRUE), "stdin")) {
      tickets <- base::file("stdin", "r")
    }
  }
})
