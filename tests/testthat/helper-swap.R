# Other people's code, read at run time, with the word "glmnet" changed.

swapped_text <- function(code) gsub("glmnet", "eenet", deparse1(code, "\n"), fixed = TRUE)

swapped <- function(f, edit = identity) {
  `environment<-`(eval(str2lang(edit(swapped_text(f)))), environment(f))
}

# Evaluates `code` while the functions of `package` that match `pattern` are swapped.
with_swapped <- function(package, pattern, code, edit = identity) {
  space <- asNamespace(package)
  originals <- mget(ls(space, pattern = pattern), space)
  install <- function(functions) {
    for (name in names(functions)) {
      rlang::env_binding_unlock(space, name)
      assign(name, functions[[name]], space)
      table <- space[[".__S3MethodsTable__."]]
      if (exists(name, table, inherits = FALSE)) assign(name, functions[[name]], table)
    }
  }
  on.exit(install(originals))
  install(lapply(originals, swapped, edit))
  code
}
