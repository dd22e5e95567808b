//! The sums from which a working correlation is estimated, in a form that adds up over shards.

/// Sums over the pairs of rows, within clusters, that a structure does not tell apart.
#[derive(Clone, Copy, Default)]
pub struct Pairs {
    pub kind: f64,
    pub products: f64,
    pub weight: f64,
    /// How many of them are next to each other.
    pub neighbours: f64,
}

/// Σ w r² stands first, under a kind of its own.
const DISPERSION: f64 = -1.0;

/// For rows with this `share` of all weight, whose products have not been divided by φ.
pub fn write_tally(tally: &[Pairs], dispersion: f64, share: f64) -> Vec<f64> {
    let square = share * share;
    let rows = tally.iter().map(|p| [p.kind, square * p.products, square * p.weight, p.neighbours]);
    [[DISPERSION, share * dispersion, 0.0, 0.0]].into_iter().chain(rows).flatten().collect()
}

pub fn merge_tallies<'t>(tallies: impl Iterator<Item = &'t [f64]>) -> Vec<f64> {
    let mut rows: Vec<[f64; 4]> = tallies.flat_map(|one| pulp::as_arrays(one).0).copied().collect();
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let add = |alike: &[[f64; 4]]| {
        let sum = |k: usize| alike.iter().map(|row| row[k]).sum();
        [alike[0][0], sum(1), sum(2), sum(3)]
    };
    rows.chunk_by(|a, b| a[0] == b[0]).flat_map(add).collect()
}

/// `None` if there is none. A perfect fit says nothing of the correlation, and has products of zero.
pub fn read_tally(merged: &[f64]) -> Option<Vec<Pairs>> {
    let (dispersion, rows) = pulp::as_arrays::<4, _>(merged).0.split_first()?;
    let pairs = |&[kind, products, weight, neighbours]: &[f64; 4]| {
        let products = Some(products / dispersion[1]).filter(|p| p.is_finite()).unwrap_or(0.0);
        Pairs { kind, products, weight, neighbours }
    };
    Some(rows.iter().map(pairs).collect())
}
