# The R half of convert.py and session.py.

make_vector <- function(values, missing, kind, levels) {
  values[missing] <- NA
  switch(kind,
    factor = factor(values, levels = levels),
    date = structure(as.double(values), class = "Date"),
    values
  )
}

# data.frame() would mend the names, and turn accents into escapes in some locales.
make_frame <- function(columns, names) {
  rows <- if (length(columns)) length(columns[[1]]) else 0L
  structure(columns, names = names, row.names = .set_row_names(rows), class = "data.frame")
}

# A value as list(kind, values, names or levels, missing), with no NA left in it.
pack <- function(x) {
  if (is.null(x)) {
    return(list("null", logical(), character(), logical()))
  }
  if (is.list(x)) {
    kind <- if (is.data.frame(x)) "frame" else "list"
    return(list(kind, lapply(unclass(x), pack), enc2utf8(as.character(names(x))), logical()))
  }
  kind <- if (is.factor(x)) "factor" else if (inherits(x, "Date")) "date" else typeof(x)
  values <- switch(kind,
    factor = ,
    character = enc2utf8(as.character(x)),
    date = as.integer(floor(unclass(x))),
    logical = ,
    integer = ,
    double = as.vector(unclass(x)),
    stop("a value of type ", kind, " cannot cross to Python")
  )
  missing <- is.na(values) & !(kind == "double" & is.nan(values))
  values[missing] <- vector(typeof(values), 1)
  levels <- enc2utf8(as.character(levels(x)))
  list(kind, values, levels[!is.na(levels)], missing)
}

find_function <- function(name) {
  parts <- strsplit(name, "::", fixed = TRUE)[[1]]
  if (length(parts) == 2) getExportedValue(parts[1], parts[2]) else get(name, mode = "function")
}

# Call a function in silence, and return its value or its error.
guarded <- function(name, arguments, argument_names) {
  names(arguments) <- unlist(argument_names)
  sink(nullfile())
  on.exit(sink())
  tryCatch(
    suppressWarnings(suppressMessages(
      pack(list(value = do.call(find_function(name), arguments, quote = TRUE)))
    )),
    error = function(error) pack(list(error = conditionMessage(error))),
    interrupt = function(interrupt) pack(list(interrupt = TRUE))
  )
}

package_version_text <- function(package) {
  tryCatch(as.character(utils::packageVersion(package)), error = function(error) "")
}
