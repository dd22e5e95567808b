destination: .build/site
template:
  bootstrap: 5
news:
  cran_dates: false

articles:
  - title: Using eenet
    navbar: ~
    contents: [eenet, models, effects, gee, large-data]
  - title: Going further
    navbar: Going further
    contents: [equations, solvers]

reference:
  - title: Fit a model
    contents: [eenet-package, eenet, cv.eenet]
  - title: Choose the equation
    contents: [ee_gee, ee_iv, ee_cox, ee_quantile, ee_score, ee_custom]
  - title: Choose the penalty
    contents: [penalties, sets]
  - title: Effects and intervals
    contents: [debias, summary.eenet_debiased, summary.eenet, eenet-emmeans]
  - title: Use a fit
    contents:
      [predict.eenet, fitted.eenet, survfit.eenet, assess.eenet, roc.eenet, logLik.eenet,
       update.eenet, print.eenet, plot.eenet, autoplot.eenet, tidy.eenet]
  - title: Large data
    contents: [disk_matrix, shard_data]
  - title: Coming from glmnet
    contents: [eenet-glmnet, eenet.control, eenet.measures, makeX, bigGlm, stratifySurv, caret_eenet]
  - title: Equations without data, and solvers
    contents: [ee_solve, basis_pursuit, solvers]
  - title: Background
    contents: [eenet-data, eenet-residual, eenet-conditions, Credit]
