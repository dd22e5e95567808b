//! A convex penalty whose prox the host computes, from z followed by t = step · level.

use super::joint::{Built, Prox};
use super::Block;
use crate::error::Result;
use crate::exchange::{Callback, Params};
use crate::linalg::all_finite;

struct Custom<'a>(&'a dyn Callback);

pub fn build<'a>(params: &'a Params<'a>) -> Built<'a> {
    params.only(&["prox"])?;
    Ok(Box::new(Custom(params.function("prox")?)))
}

impl Prox for Custom<'_> {
    fn apply(&self, block: &Block<'_>, z: &mut [f64], step: f64) -> Result<()> {
        if all_finite(z) {
            z.copy_from_slice(
                &self.0.call_sized(&[z, &[step * block.level][..]].concat(), z.len())?,
            );
        }
        Ok(())
    }
}
