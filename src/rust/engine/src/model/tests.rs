//! What every model must satisfy. Their values are judged against peers from R.

use super::*;
use crate::design::{Dense, Level, Weights};
use crate::exchange::{Unwatched, Value};
use crate::linalg::{dot, plus};
use crate::testing::{assert_close, Random};

const N: usize = 24;

struct Data {
    x: Vec<f64>,
    positive: Vec<f64>,
    start: Vec<f64>,
    binary: Vec<f64>,
    classes: Vec<f64>,
    labels: Vec<i32>,
    waves: Vec<f64>,
}

impl Data {
    fn new(random: &mut Random) -> Self {
        let positive: Vec<f64> = (0..N).map(|_| (random.uniform() * 6.0).ceil()).collect();
        let binary: Vec<f64> = (0..N).map(|_| f64::from(random.uniform() < 0.7)).collect();
        Self {
            x: random.normals(N * 2),
            start: positive.iter().map(|t| t * random.uniform()).collect(),
            classes: binary.iter().copied().chain(binary.iter().map(|y| 1.0 - y)).collect(),
            labels: (0..N as i32).map(|i| i % 3).collect(),
            waves: (0..N).map(|i| (i / 3) as f64).collect(),
            positive,
            binary,
        }
    }

    /// The models whose curvature is the true Jacobian, each with its number of responses.
    fn models(&self) -> Vec<(Params<'_>, usize)> {
        use Value::{Flag, Integers, List, Numbers, Text};
        let family =
            |link, variance| List(Params(vec![("link", Text(link)), ("variance", Text(variance))]));
        let model = |name, mut fields: Vec<_>, responses| {
            fields.push(("name", Text(name)));
            (Params(fields), responses)
        };
        let cox = |efron| {
            let fields = vec![
                ("start", Numbers(&self.start)),
                ("stop", Numbers(&self.positive)),
                ("status", Numbers(&self.binary)),
                ("strata", Integers(&self.labels)),
                ("efron", Flag(efron)),
            ];
            model("cox", fields, 1)
        };
        let (y, bandwidth) = (|| ("y", Numbers(&self.positive)), || ("bandwidth", Numbers(&[0.7])));
        let z =
            List(Params(vec![("rows", Integers(&[N as i32])), ("values", Numbers(&self.start))]));
        let clusters = vec![
            y(),
            ("family", family("log", "mu")),
            ("corstr", Text("independence")),
            ("id", Integers(&self.labels)),
            ("waves", Numbers(&self.waves)),
        ];
        vec![
            model("gaussian", vec![("y", Numbers(&self.classes))], 2),
            model("multinomial", vec![("y", Numbers(&self.classes))], 2),
            model("glm", vec![y(), ("family", family("log", "mu"))], 1),
            model(
                "glm",
                vec![("y", Numbers(&self.binary)), ("family", family("logit", "binomial"))],
                1,
            ),
            model("gee", clusters, 1),
            model("quantile", vec![y(), ("tau", Numbers(&[0.3])), bandwidth()], 1),
            model(
                "aft",
                vec![
                    ("log_time", Numbers(&self.start)),
                    ("status", Numbers(&self.binary)),
                    bandwidth(),
                ],
                1,
            ),
            model(
                "iv",
                vec![
                    y(),
                    ("z", z),
                    ("exogenous", Integers(&[1])),
                    ("endogenous", Integers(&[0])),
                    ("diagonal", Flag(false)),
                ],
                1,
            ),
            cox(false),
            cox(true),
        ]
    }
}

#[test]
fn curvature_is_the_derivative_of_the_score_and_absent_rows_count_for_nothing() {
    let mut random = Random::new(7);
    let data = Data::new(&mut random);
    let raw: Vec<f64> = (0..N).map(|i| if i == 5 { 0.0 } else { 0.5 + random.uniform() }).collect();
    let (dense, weights) = (Dense::new(N, &data.x).unwrap(), Weights::new(&raw).unwrap());
    let design = Design::new(&dense, &weights, true, Level::Intercept, &Unwatched).unwrap();
    for (params, responses) in data.models() {
        let model = build(&params, &design, responses).unwrap();
        let (eta, v) = (random.normals(N * responses), random.normals(N * responses));
        let score = |step: f64| {
            let mut r = vec![0.0; eta.len()];
            model.score(&plus(&eta, step, &v), &mut r).unwrap();
            r
        };
        let difference: Vec<f64> =
            plus(&score(1e-5), -1.0, &score(-1e-5)).iter().map(|d| d / 2e-5).collect();
        let mut product = vec![0.0; eta.len()];
        model.curvature(&eta).unwrap().apply(&v, &mut product);
        assert_close(&product, &difference, 1e-7);
        assert_eq!(score(0.0)[5], 0.0);

        let deviance = |step: f64| model.deviance(&plus(&eta, step, &v)).unwrap();
        // A smoothed equation reports the loss that it was smoothed from.
        let is_smoothed = params.has("bandwidth");
        if let (Some(up), Some(down), false) = (deviance(1e-5), deviance(-1e-5), is_smoothed) {
            assert_close(&[(up - down) / 4e-5], &[dot(&score(0.0), &v)], 1e-7);
        }
    }
}
