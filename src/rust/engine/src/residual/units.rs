//! The size of U at one site: overall, and for a black box entry by entry.

use super::{Gauge, Site, FINEST_CERTAIN};
use crate::equation::LIKE_UNITS;
use crate::error::Result;
use crate::linalg::{gather, largest_product, max_abs};

/// The share of an entry's size that may be rounding error.
const ROUNDING: f64 = 1e-14;

#[derive(Clone)]
pub struct Units {
    /// The largest |U|, at the plain rates.
    pub unit: f64,
    /// In the layout's order; empty unless each entry of U may have a unit of its own.
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    /// How large the entry is, or becomes as the coefficients move. Infinite if that is unknown.
    reach: f64,
    noise: f64,
}

impl Units {
    pub fn at_null_model(gauge: &Gauge<'_>, site: &Site) -> Result<Self> {
        Self::measure(gauge, site, false)
    }

    /// At a start or an answer, and never less than at the `null` model. Without that, U may be
    /// zero wherever it is looked at, and the size of its terms stands in.
    pub fn elsewhere(gauge: &Gauge<'_>, site: &Site, null: Option<&Self>) -> Result<Self> {
        let mut units = Self::measure(gauge, site, true)?;
        let least = match null {
            Some(null) => {
                for (entry, at_null) in units.entries.iter_mut().zip(&null.entries) {
                    entry.reach = entry.reach.max(at_null.reach);
                }
                null.unit
            }
            None => {
                let known = |entry: &Entry| if entry.reach.is_finite() { entry.reach } else { 0.0 };
                let reaches: Vec<f64> = units.entries.iter().map(known).collect();
                let terms =
                    site.term_size.unwrap_or(largest_product(&reaches, &gauge.plain_rates()));
                terms.max(gauge.rounding / f64::EPSILON)
            }
        };
        units.unit = Some(units.unit.max(least)).filter(|&unit| unit > 0.0).unwrap_or(1.0);
        Ok(units)
    }

    /// If the coefficients are `under_way`, their own sizes say how far they move.
    fn measure(gauge: &Gauge<'_>, site: &Site, under_way: bool) -> Result<Self> {
        let coords = gauge.layout.all_coords();
        let u = gather(&site.u, coords);
        // Only a black box ever has other rates than the plain ones.
        if site.term_size.is_some() {
            return Ok(Self { unit: largest_product(&u, &gauge.rates), entries: Vec::new() });
        }
        let unit = largest_product(&u, &gauge.plain_rates());
        let b = gather(&site.b, coords);
        let probe = gauge.probe(coords, (&b, &u), gauge.rates.clone());
        let sizes: Vec<f64> = coords.iter().map(|&coord| gauge.sizes.coefficient(coord)).collect();
        let rows = probe.responses(&sizes)?;

        // Each coefficient's move, in its own size: the one that would cancel its entry of U. A
        // design has put all coefficients in one unit, so there the longest serves for all.
        let known = gauge.sizes.knows_coefficients();
        let own = |j: usize| {
            let cancelling = if rows[j] > 0.0 { u[j].abs() / rows[j] } else { 0.0 };
            cancelling.max(f64::from(under_way || !known) * b[j].abs() / sizes[j])
        };
        let moves: Vec<f64> = (0..b.len()).map(own).collect();
        let responses = if known {
            rows.iter().map(|row| row * max_abs(&moves)).collect()
        } else {
            probe.responses(&moves)?
        };
        let reach = |j: usize| u[j].abs().max(responses[j]);
        // An entry whose solution is zero has no reach of its own, only the others' rounding.
        let live = (0..b.len()).filter(|&j| rows[j] > 0.0);
        let longest = live.map(|j| reach(j) / rows[j]).fold(0.0, f64::max);
        let entry = |j: usize| {
            let noise = ROUNDING * reach(j).max(rows[j] * longest);
            let unknown = noise == 0.0 || (rows[j] == 0.0 && gauge.is_noise(j..j + 1, &u[j..=j]));
            Entry { reach: if unknown { f64::INFINITY } else { reach(j) }, noise }
        };
        Ok(Self { unit, entries: (0..b.len()).map(entry).collect() })
    }

    /// `None` if the plain rates stand. Otherwise an entry that stays far below the unit is set
    /// against its own reach, but `thresh` never asks any to be smaller than its noise.
    pub fn rates(&self, gauge: &Gauge<'_>, thresh: f64) -> Option<Vec<f64>> {
        let rate = |(entry, plain): (&Entry, f64)| {
            let rate = plain.max(self.unit / (LIKE_UNITS * entry.reach));
            rate.min(self.unit * thresh.max(FINEST_CERTAIN) / entry.noise)
        };
        (!self.entries.is_empty())
            .then(|| self.entries.iter().zip(gauge.plain_rates()).map(rate).collect())
    }
}
