//! When a path ends before its grid does. The rules on the deviance are glmnet's.

use crate::error::Result;
use crate::exchange::{unknown, Params};
use crate::solver::Status;
use std::collections::HashSet;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Complete,
    Saturated,
    Flat,
    Diverged,
    Stalled,
    /// The last point has too many active columns.
    DfMax,
    /// The next point would make too many columns that were ever active.
    PMax,
}

impl Ending {
    pub fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Saturated => "saturated",
            Self::Flat => "flat",
            Self::Diverged => "diverged",
            Self::Stalled => "stalled",
            Self::DfMax => "dfmax",
            Self::PMax => "pmax",
        }
    }
}

/// By default the rules apply from this point of the path on.
const FIRST_STOP: usize = 5;
const MOST_STALLS: usize = 3;

#[derive(Default, Clone)]
pub struct Stopping {
    /// The fewest points of a path that ends by its size or its deviance.
    least: usize,
    /// The deviance ratio D beyond which the model is saturated.
    saturation: Option<f64>,
    /// The path is flat when D has gained less than `gain` over `lag` points.
    gain: Option<f64>,
    lag: usize,
    /// That gain is a share of this plus that times D.
    unit: (f64, f64),
    dfmax: Option<usize>,
    pmax: Option<usize>,
    /// Whether the path gives up where the solver does, and its stalls in a row.
    gives_up: bool,
    stalls: usize,
    ratios: Vec<f64>,
    ever_active: HashSet<usize>,
}

impl Stopping {
    pub fn new(params: &Params<'_>, automatic_grid: bool) -> Result<Self> {
        params.only(&["saturation", "gain", "lag", "share_of", "dfmax", "pmax", "least"])?;
        Ok(Self {
            gives_up: automatic_grid,
            least: params.optional("least", Params::count)?.unwrap_or(FIRST_STOP),
            saturation: params.optional("saturation", Params::number)?,
            gain: params.optional("gain", Params::number)?,
            lag: params.optional("lag", Params::count)?.unwrap_or(1),
            unit: match params.optional("share_of", Params::text)? {
                Some("explained") => (0.0, 1.0),
                Some("unexplained") => (1.0, -1.0),
                Some(name) => return Err(unknown("share of the deviance", name)),
                None => (1.0, 0.0),
            },
            dfmax: params.optional("dfmax", Params::count)?,
            pmax: params.optional("pmax", Params::count)?,
            ..Self::default()
        })
    }

    /// Looks at the next point: its deviance ratio (NaN without one) and its active columns.
    pub fn check(&mut self, status: Status, ratio: f64, active: &[usize]) -> Option<Ending> {
        self.ratios.push(ratio);
        self.stalls =
            if matches!(status, Status::Stalled | Status::Jump) { self.stalls + 1 } else { 0 };
        if let Some(pmax) = self.pmax {
            self.ever_active.extend(active);
            if self.ever_active.len() > pmax && self.ratios.len() > 1 {
                return Some(Ending::PMax);
            }
        }
        if self.gives_up && status == Status::Diverged {
            return Some(Ending::Diverged);
        } else if self.gives_up && self.stalls == MOST_STALLS {
            return Some(Ending::Stalled);
        } else if self.ratios.len() < self.least {
            return None;
        }
        let earlier = self.ratios.iter().rev().nth(self.lag);
        let gained = earlier.map_or(f64::INFINITY, |earlier| ratio - earlier);
        if self.dfmax.is_some_and(|dfmax| active.len() > dfmax) {
            Some(Ending::DfMax)
        } else if self.saturation.is_some_and(|saturation| ratio > saturation) {
            Some(Ending::Saturated)
        } else {
            let flat = |gain: f64| gained < gain * (self.unit.0 + self.unit.1 * ratio);
            self.gain.is_some_and(flat).then_some(Ending::Flat)
        }
    }
}
