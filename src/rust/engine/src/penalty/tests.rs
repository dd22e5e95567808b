//! One property test for every penalty, against values of Ω that are written out here.

use super::*;
use crate::exchange::Value::{self, Function, Integers, Numbers, Text};
use crate::linalg::{distance, dot, norm, plus, soft_threshold};
use crate::testing::Random;

const SIZE: usize = 4;
const CONSTRAINT: [f64; SIZE] = [1.0, -2.0, 0.5, 1.0];

struct Case {
    params: Params<'static>,
    /// level · Ω(b), given the level and the penalty factors.
    omega: fn(&[f64], f64, &[f64]) -> f64,
    convex: bool,
}

fn l1(b: &[f64]) -> f64 {
    b.iter().map(|b| b.abs()).sum()
}

fn indicator(inside: bool) -> f64 {
    if inside {
        0.0
    } else {
        f64::INFINITY
    }
}

fn scad(t: f64, level: f64) -> f64 {
    let capped = t.min(3.7 * level);
    level * capped - (capped - level).max(0.0).powi(2) / 5.4
}

fn mcp(t: f64, level: f64) -> f64 {
    let capped = t.min(3.0 * level);
    level * capped - capped * capped / 6.0
}

fn cases() -> Vec<Case> {
    let case = |name, mut fields: Vec<(&'static str, Value<'static>)>, omega, convex| {
        fields.push(("name", Text(name)));
        Case { params: Params(fields), omega, convex }
    };
    let soft =
        |input: &[f64]| Ok(input[..SIZE].iter().map(|&z| soft_threshold(z, input[SIZE])).collect());
    let plane = vec![("rows", Numbers(&CONSTRAINT)), ("targets", Numbers(&[0.1]))];
    vec![
        case("lasso", vec![], |b, level, _| level * norm(b), true),
        case(
            "lasso",
            vec![("l1_ratio", Numbers(&[0.3]))],
            |b, level, v| level * (0.7 * norm(b) + 0.3 * l1(&crate::linalg::times(b, v))),
            true,
        ),
        case(
            "scad",
            vec![("concavity", Numbers(&[3.7]))],
            |b, level, _| scad(norm(b), level),
            false,
        ),
        case("mcp", vec![("concavity", Numbers(&[3.0]))], |b, level, _| mcp(norm(b), level), false),
        case(
            "fused",
            vec![("l1_ratio", Numbers(&[0.2]))],
            |b, level, _| level * (0.2 * l1(b) + 0.8 * l1(&plus(&b[1..], -1.0, b))),
            true,
        ),
        case("custom", vec![("prox", Function(Box::new(soft)))], |b, level, _| level * l1(b), true),
        case("ball", vec![], |b, r, _| indicator(b.iter().all(|b| b.abs() <= r + 1e-12)), true),
        case(
            "ball",
            vec![("members", Integers(&[0, 1, 2, 3]))],
            |b, r, _| indicator(l1(b) <= r + 1e-12),
            true,
        ),
        case(
            "ball",
            vec![("members", Integers(&[0; 4]))],
            |b, r, _| indicator(norm(b) <= r + 1e-12),
            true,
        ),
        case(
            "ball",
            vec![("members", Integers(&[0, 0, 1, 1]))],
            |b, r, _| indicator(norm(&b[..2]) + norm(&b[2..]) <= r + 1e-12),
            true,
        ),
        case(
            "affine",
            plane,
            |b, _, _| indicator((dot(b, &CONSTRAINT) - 0.1).abs() <= 1e-12),
            true,
        ),
    ]
}

/// Draws a block and a step, and checks the prox at two points.
fn check(case: &Case, penalty: &dyn Penalty, random: &mut Random) {
    let explicit = penalty.as_explicit();
    let size = if explicit.is_some() && random.uniform() < 0.5 { 1 } else { SIZE };
    // A nonconvex norm that is coupled to limits or unequal ridges needs a step below 1/concavity.
    let (plain, long_step) = (random.uniform() < 0.5, 6.0 * random.uniform());
    let step = if plain || size == 1 { long_step } else { long_step / 3.0 };
    let mut draw = |fixed: f64, varied: bool| -> Vec<f64> {
        (0..size).map(|_| if varied { 0.2 + random.uniform() } else { fixed }).collect()
    };
    let (factors, upper) = (draw(1.0, !plain && explicit.is_some()), draw(f64::INFINITY, !plain));
    let lower: Vec<f64> = draw(f64::INFINITY, !plain).iter().map(|limit| 0.2 - limit).collect();
    let (level, ridge) = (random.uniform(), (random.uniform() - 0.5).max(0.0));
    // A set has no ridge.
    let ridge = ridge * f64::from(!matches!(case.params.text("name"), Ok("ball" | "affine")));
    let rates: Vec<f64> = random.normals(size).into_iter().map(f64::exp).collect();
    let block = Block {
        factors: &factors,
        weight: 1.0,
        lower: &lower,
        upper: &upper,
        rates: &rates,
        level,
        ridge,
        radius: level,
    };

    let value = |b: &[f64]| {
        let inside = (0..size).all(|j| lower[j] <= b[j] && b[j] <= upper[j]);
        let squares: f64 = (0..size).map(|j| factors[j] * b[j] * b[j]).sum();
        (case.omega)(b, level, &factors) + ridge * squares / 2.0 + indicator(inside)
    };
    let prox = |z: &[f64]| {
        let mut b = z.to_vec();
        penalty.prox(&block, &mut b, step).unwrap();
        b
    };
    let z: Vec<f64> = random.normals(size).iter().map(|z| 2.0 * z).collect();
    let b = prox(&z);
    assert!(value(&b).is_finite());

    // −u = (z − b)/step must be a subgradient at b.
    let u: Vec<f64> = plus(&b, -1.0, &z).iter().map(|d| d / step).collect();
    if let Some(distance) = penalty.distance(&block, &b, &u) {
        assert!(distance < 1e-9);
        // The prox bounds the distance from below, at any u.
        let other_u = random.normals(size);
        let even = Block { rates: &[1.0; SIZE][..size], ..block };
        let mut moved = plus(&b, -1e-3, &other_u);
        penalty.prox(&block, &mut moved, 1e-3).unwrap();
        let least = crate::linalg::distance(&moved, &b) / 1e-3 / (size as f64).sqrt();
        assert!(penalty.distance(&even, &b, &other_u).unwrap() >= 0.99 * least - 1e-9);
    }
    if let Some(explicit) = explicit {
        assert!((explicit.value(&block, &b) - value(&b)).abs() < 1e-12);
    }
    let objective = |b: &[f64]| distance(b, &z).powi(2) / 2.0 + step * value(b);
    for k in 0..400 {
        let other_z = plus(&z, 0.99_f64.powi(k), &random.normals(size));
        let other = prox(&other_z);
        if case.convex {
            let change = plus(&other, -1.0, &b);
            assert!(value(&other) >= value(&b) - dot(&u, &change) - 1e-9);
            assert!(dot(&change, &change) <= dot(&change, &plus(&other_z, -1.0, &z)) + 1e-9);
        } else {
            let on_ray: Vec<f64> = z.iter().map(|z| z * f64::from(k) / 399.0).collect();
            for rival in [other, other_z, on_ray] {
                assert!(objective(&b) <= objective(&rival) + 1e-12);
            }
        }
    }
}

#[test]
fn every_prox_is_the_minimizer() {
    let mut random = Random::new(8);
    for case in &cases() {
        let penalty = build(&case.params, &[1.0; SIZE], &crate::exchange::Unwatched).unwrap();
        (0..60).for_each(|_| check(case, penalty.as_ref(), &mut random));
    }
}
