//! Exponentials and logarithms of many values at once, in loops that use SIMD.

use super::kernels::ROUNDER;

/// ln 2 in two parts, the first so short that its product with an exponent is exact.
const LN_2: (f64, f64) = (0.693_145_751_953_125, 1.428_606_820_309_417_3e-6);

/// Calls `kernel::<FUSED>(values)`, where FUSED says whether the processor has a fused multiply-add.
macro_rules! dispatch {
    ($kernel:ident, $values:expr) => {{
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V3::try_new() {
            return simd.vectorize(
                #[inline(always)]
                || $kernel::<true>($values),
            );
        }
        $kernel::<{ cfg!(target_arch = "aarch64") }>($values)
    }};
}

/// ab + c.
#[inline(always)]
fn mul_add<const FUSED: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FUSED {
        a.mul_add(b, c)
    } else {
        a * b + c
    }
}

/// Σ cₖxᵏ by Estrin's scheme, whose operations do not wait for each other as Horner's do.
#[inline(always)]
fn polynomial<const FUSED: bool>(c: &[f64; 12], x: f64) -> f64 {
    let (square, fourth) = (x * x, (x * x) * (x * x));
    let mut cubics = [0.0; 3];
    for (cubic, c) in cubics.iter_mut().zip(pulp::as_arrays::<4, _>(c).0) {
        let (low, high) = (mul_add::<FUSED>(c[1], x, c[0]), mul_add::<FUSED>(c[3], x, c[2]));
        *cubic = mul_add::<FUSED>(high, square, low);
    }
    mul_add::<FUSED>(mul_add::<FUSED>(cubics[2], fourth, cubics[1]), fourth, cubics[0])
}

/// x ← exp(x) to two units in the last place, as 2ᵏ · exp(r) with |r| ≤ ln(2)/2. It is infinite
/// above 709, and stays at exp(−708) below that.
pub fn exponentiate(values: &mut [f64]) {
    dispatch!(exponentials, values)
}

/// 1/2!, 1/3!, and so on.
const TAYLOR: [f64; 12] = {
    let (mut terms, mut k) = ([0.5; 12], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / (k + 2) as f64;
        k += 1;
    }
    terms
};

#[inline(always)]
fn exponentials<const FUSED: bool>(values: &mut [f64]) {
    for value in values {
        let x = if *value < -708.0 { -708.0 } else { *value };
        let shifted = mul_add::<FUSED>(x, std::f64::consts::LOG2_E, ROUNDER);
        let k = shifted - ROUNDER;
        let r = mul_add::<FUSED>(k, -LN_2.1, mul_add::<FUSED>(k, -LN_2.0, x));
        let series = 1.0 + mul_add::<FUSED>(r * r, polynomial::<FUSED>(&TAYLOR, r), r);
        let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
        *value = if x > 709.0 { f64::INFINITY } else { series * power };
    }
}

/// x ← ln(x) to two units in the last place, as k ln(2) + 2 artanh((m − 1)/(m + 1)) for
/// x = 2ᵏm with m near 1.
pub fn take_logarithms(values: &mut [f64]) {
    dispatch!(logarithms, values)
}

#[inline(always)]
fn logarithms<const FUSED: bool>(values: &mut [f64]) {
    let is_usual = |x: &f64| (*x >= f64::MIN_POSITIVE) & (*x <= f64::MAX);
    if !values.iter().fold(true, |usual, x| usual & is_usual(x)) {
        return values.iter_mut().for_each(|value| *value = value.ln());
    }
    let series = std::array::from_fn(|k| 2.0 / (2 * k + 3) as f64);
    let least = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    for value in values {
        let shifted = value.to_bits().wrapping_add(1.0_f64.to_bits() - least);
        let k = f64::from_bits(ROUNDER.to_bits() | shifted >> 52) - (ROUNDER + 1023.0);
        let excess = f64::from_bits((shifted & ((1 << 52) - 1)) + least) - 1.0;
        let s = excess / (2.0 + excess);
        let rest = s * (excess - s * s * polynomial::<FUSED>(&series, s * s));
        *value = k * LN_2.0 + (excess - (rest - k * LN_2.1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_equals_its_scalar_form() {
        let x: Vec<f64> = (-70_800..70_900).map(|k| f64::from(k) / 100.0).collect();
        for kernel in [exponentiate, exponentials::<false>] {
            let mut values = x.clone();
            kernel(&mut values);
            let is_close =
                |(x, value): (&f64, f64)| (value / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON;
            assert!(x.iter().zip(values).all(is_close));
        }
        let mut edges = [f64::NAN, 710.0, f64::NEG_INFINITY];
        exponentiate(&mut edges);
        assert!(edges[0].is_nan() && edges[1] == f64::INFINITY && edges[2] < 1e-307);
    }

    #[test]
    fn the_logarithm_equals_its_scalar_form() {
        let far = (-70_800..70_900).map(|k| (f64::from(k) / 100.0).exp());
        let x: Vec<f64> = far.chain((-999..999).map(|k| 1.0 + f64::from(k) / 2000.0)).collect();
        for kernel in [take_logarithms, logarithms::<false>] {
            let mut values = x.clone();
            kernel(&mut values);
            for (x, value) in x.iter().zip(values) {
                assert!((value - x.ln()).abs() <= 2.0 * f64::EPSILON * x.ln().abs());
            }
        }
        let mut edges = [-1.0, 0.0, f64::INFINITY, 1e-320];
        take_logarithms(&mut edges);
        assert!(edges[0].is_nan());
        assert_eq!(edges[1..], [f64::NEG_INFINITY, f64::INFINITY, 1e-320_f64.ln()]);
    }
}
