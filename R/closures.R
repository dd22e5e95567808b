# Functions and formulas carry the frame in which they were made, with all its data. A fit, and a
# fold that is sent to a worker, take copies that hold only the variables which they use.

# The names that `code` may read from its surroundings, given that those in `bound` are its own.
# With `strings`, a string counts too, since it may name a function.
free_names <- function(code, bound = character(), strings = FALSE) {
  if (is.symbol(code) || (strings && is.character(code))) {
    names <- sub("^[.][.][0-9]+$|^[.]{3}(length|elt|names)$", "...", as.character(code))
    return(names[nzchar(names) & !is.na(names) & !names %in% bound])
  }
  if (!is.call(code) && !is.pairlist(code)) {
    return(character())
  }
  within <- function(parts, also = NULL) {
    unique(unlist(lapply(parts, free_names, c(bound, also), strings), use.names = FALSE))
  }
  parts <- as.list(code)
  switch(call_head(code),
    "$" = , "@" = within(parts[2]),
    "::" = , ":::" = character(),
    "function" = within(parts[2:3], names(code[[2]])),
    "for" = c(within(parts[3]), within(parts[4], as.character(code[[2]]))),
    "<-" = , "=" = c(replacers(code[[2]]), within(parts[c(FALSE, is.call(code[[2]]), TRUE)])),
    "{" = free_in_sequence(parts[-1], bound, strings),
    within(parts)
  )
}

# The name of the function that `code` calls, without its package; "" if it has none.
call_head <- function(code) {
  head <- if (is.call(code)) code[[1]]
  if (is.call(head) && identical(head[[1]], quote(`::`))) head <- head[[3]]
  if (is.symbol(head)) as.character(head) else ""
}

# `f(x) <- value` calls `f<-`.
replacers <- function(target) {
  if (is.call(target)) c(paste0(call_head(target), "<-"), replacers(target[[2]]))
}

# A variable is a block's own from the statement that assigns it. It may still be called, since R
# passes over what is not a function when it looks for one.
free_in_sequence <- function(statements, bound, strings) {
  found <- character()
  called <- called_names(statements)
  for (statement in statements) {
    found <- c(found, free_names(statement, bound, strings))
    if (call_head(statement) %in% c("<-", "=") && is.symbol(statement[[2]])) {
      bound <- c(bound, setdiff(as.character(statement[[2]]), called))
    }
  }
  unique(found)
}

called_names <- function(statements) {
  code <- as.expression(statements)
  all <- all.names(code)
  count <- function(names) tabulate(match(names, all), length(all))
  all[count(all) > count(all.names(code, functions = FALSE))]
}

# What a function that uses one of these reads cannot be told from its code.
reflective_names <- c(
  "get", "get0", "mget", "exists", "eval", "evalq", "parent.env", "environment", "as.formula",
  "reformulate", "UseMethod"
)

# A package's environments are saved by name, and need no copy.
is_shared <- function(env) {
  identical(env, emptyenv()) || identical(env, baseenv()) || isNamespace(env) ||
    startsWith(environmentName(env), "package:")
}

# The copies that are under way: environments and their mirrors, so that functions which shared a
# variable still do.
new_copies <- function() list2env(list(originals = list(), mirrors = list()))

# The environment that stands for `env`, empty at first. That of the workspace is a child of it.
mirror_of <- function(env, copies) {
  if (is_shared(env)) {
    return(env)
  }
  known <- Position(function(original) identical(original, env), copies$originals)
  if (!is.na(known)) {
    return(copies$mirrors[[known]])
  }
  parent <- if (identical(env, globalenv())) env else mirror_of(parent.env(env), copies)
  mirror <- new.env(hash = FALSE, parent = parent)
  copies$originals <- c(copies$originals, env)
  copies$mirrors <- c(copies$mirrors, mirror)
  mirror
}

# Copies the variable that `name` means in `env`. If that is no function, a call of the same name
# would mean a function further out, which is copied too.
copy_variable <- function(name, env, copies) {
  functions_only <- FALSE
  in_workspace <- FALSE
  while (!identical(env, emptyenv()) && !isNamespace(env)) {
    if (exists(name, env, inherits = FALSE)) {
      # What is attached behind the workspace joins the workspace's mirror.
      mirror <- mirror_of(if (in_workspace) globalenv() else env, copies)
      if (is_shared(env)) {
        return(link_to_package(name, env, mirror))
      }
      if (copy_binding(name, env, mirror, copies, functions_only)) break
      functions_only <- TRUE
    }
    in_workspace <- in_workspace || identical(env, globalenv())
    env <- parent.env(env)
  }
}

# The package may not be attached where the copy is used, so its name is looked up as `pkg::name`.
link_to_package <- function(name, env, mirror) {
  package <- sub("package:", "", environmentName(env), fixed = TRUE)
  linkable <- package != "base" && isNamespaceLoaded(package) && !is_shared(mirror)
  if (linkable && !exists(name, mirror, inherits = FALSE)) {
    makeActiveBinding(name, as.function(list(call("::", package, name)), baseenv()), mirror)
  }
}

# Returns whether the value is a function. An argument that was never given has none.
copy_binding <- function(name, env, mirror, copies, functions_only = FALSE) {
  if (name == "...") {
    return(copy_dots(env, mirror, copies))
  }
  value <- tryCatch(list(get(name, env)), error = function(condition) NULL)
  wanted <- !is.null(value) && (!functions_only || is.function(value[[1]]))
  if (wanted && !exists(name, mirror, inherits = FALSE)) {
    # Bound first, so that a function which calls itself is copied once.
    mirror[[name]] <- NULL
    mirror[[name]] <- self_contained(value[[1]], copies)
  }
  is.function(value[[1]])
}

copy_dots <- function(env, mirror, copies) {
  values <- tryCatch(eval(quote(list(...)), env), error = function(condition) list())
  hold <- function(...) {
    list(...)
    environment()
  }
  frame <- do.call(hold, self_contained(values, copies), quote = TRUE)
  mirror[["..."]] <- frame[["..."]]
  TRUE
}

# An environment in which `names` mean what they do in `env`.
small_environment <- function(names, env, copies = new_copies()) {
  for (name in names[nchar(names, "bytes") < 256]) copy_variable(name, env, copies)
  mirror_of(env, copies)
}

contain_function <- function(f, copies) {
  env <- environment(f)
  if (is.null(env) || is_shared(env) || isS4(f)) {
    return(f)
  }
  names <- free_names(call("function", formals(f), body(f)), strings = TRUE)
  if (any(names %in% reflective_names)) names <- union(names, local_names(env))
  environment(f) <- small_environment(names, env, copies)
  f
}

# All the variables of the frames around `env`.
local_names <- function(env) {
  if (!is_shared(env) && !identical(env, globalenv())) {
    union(ls(env, all.names = TRUE), local_names(parent.env(env)))
  }
}

# `value`, in which every function, formula and plain environment has been replaced by its copy.
self_contained <- function(value, copies = new_copies()) {
  if (is.function(value)) {
    return(contain_function(value, copies))
  }
  if (inherits(value, "formula") && !is.null(environment(value))) {
    environment(value) <- small_environment(unique(all.names(value)), environment(value), copies)
  } else if (is.environment(value) && !is.object(value) && !identical(value, globalenv())) {
    value <- small_environment(if (!is_shared(value)) ls(value, all.names = TRUE), value, copies)
  } else if (typeof(value) == "list" && !isS4(value)) {
    parts <- unclass(value)
    nested <- vapply(parts, is.recursive, TRUE)
    parts[nested] <- lapply(parts[nested], self_contained, copies)
    value <- `oldClass<-`(parts, oldClass(value))
  }
  value
}
