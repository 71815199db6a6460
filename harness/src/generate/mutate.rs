//! Programs that are aimed by what a campaign has learned of a port.

use super::{Style, seeded};
use crate::api::Profile;
use crate::program::{Call, Expr, Op, Step};
use fastrand::Rng;
use serde::{Deserialize, Serialize};

/// Splicing makes no program longer than this.
const MOST_STEPS: usize = 160;

/// What one batch of programs is aimed by.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Aim {
    /// Sizes at which the port changes its ways.
    pub sizes: Vec<u64>,
    /// Programs that reached new code.
    pub parents: Vec<Vec<Step>>,
}

impl Aim {
    /// The program that a seed gives at an index: a parent or a new one, with some changes.
    pub fn program(&self, profile: &Profile, seed: u64, index: u64) -> Vec<Step> {
        let mut random = Rng::with_seed(Rng::with_seed(!seed).u64(..) ^ index);
        let new = || seeded(profile, Style::Full, seed, index);
        let parent =
            |random: &mut Rng| random.choice(&self.parents).filter(|_| random.bool()).cloned();
        let (mut steps, is_child) =
            parent(&mut random).map_or_else(|| (new(), false), |it| (it, true));
        for _ in 0..random.usize(1..=3) {
            match random.u8(0..if is_child { 6 } else { 2 }) {
                0 | 1 => resize(&mut steps, random.choice(&self.sizes).copied(), &mut random),
                2 => resize(&mut steps, None, &mut random),
                3 => drop(steps.drain(some_range(steps.len(), &mut random))),
                _ => splice(&mut steps, &parent(&mut random).unwrap_or_else(new), &mut random),
            }
        }
        steps
    }
}

fn some_range(length: usize, random: &mut Rng) -> std::ops::Range<usize> {
    let start = random.usize(..=length);
    start..random.usize(start..=length.min(start + 16))
}

fn splice(steps: &mut Vec<Step>, other: &[Step], random: &mut Rng) {
    let (part, at) = (&other[some_range(other.len(), random)], random.usize(..=steps.len()));
    if steps.len() + part.len() <= MOST_STEPS {
        steps.splice(at..at, part.iter().cloned());
    }
}

/// Gives some calls a size on either side of `boundary`, or else of their own size. Those under
/// loops stay as they are, since a large size there would take long.
fn resize(steps: &mut [Step], boundary: Option<u64>, random: &mut Rng) {
    let chance = (steps.len() / 4).max(2);
    for step in steps {
        let Step::Call(call @ Call { scenario: None, .. }) = step else { continue };
        let Some(own) = call.size().filter(|_| call.op.allocates() && random.usize(..chance) == 0)
        else {
            continue;
        };
        let Expr::Number(size) = boundary.map_or(own, Expr::from) else { continue };
        let size = (size + random.choice([0, 0, 0, 1, 1, -1, -8, 8, -16]).unwrap_or(0)).max(1);
        match call.op {
            Op::Calloc | Op::ReallocArray => call.args = vec![1.into(), Expr::Number(size)],
            // Its size must be a multiple of its alignment.
            Op::AlignedAlloc => {}
            _ => call.args.last_mut().into_iter().for_each(|last| *last = Expr::Number(size)),
        }
    }
}
