//! The sizes that a sweep tries: some in each doubling, and both sides of a port's own boundaries.

use crate::program::Operator;
use std::ops::RangeInclusive;

/// How finely sizes are tried at one breadth.
#[derive(Clone, Copy)]
pub struct Ladder {
    /// How many sizes each doubling has.
    pub density: u32,
    /// What decides those sizes. `--thorough` has the plain check's, and each wider round others.
    draw: i128,
}

impl Ladder {
    /// The ladder of a case at a breadth. One that combines many parameters stays coarser.
    pub fn new(breadth: u32, combines: bool) -> Ladder {
        Ladder {
            density: 1 << breadth.min(if combines { 1 } else { 2 }),
            draw: breadth.max(1).into(),
        }
    }

    fn random(self, key: i128, bound: i128) -> i128 {
        Operator::Random.apply(key + (self.draw << 48), bound).unwrap_or(0)
    }

    /// Its sizes within a range, in order. They lie evenly in each doubling, from a place that has no pattern.
    pub fn rungs(self, range: RangeInclusive<i128>) -> Vec<i128> {
        let density = i128::from(self.density);
        let of_doubling = |base: i128| {
            (0..density)
                .map(move |nth| base + (self.random(base, base) + nth * base / density) % base)
        };
        let all = (0..62).flat_map(|power| of_doubling(1 << power));
        let mut sizes = Vec::from_iter(all.filter(|size| range.contains(size)));
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }

    /// Both sides of as many `boundaries` in each doubling as it has rungs. The highest come first,
    /// since regimes mostly end at a power of two.
    pub fn edges(self, boundaries: &[u64], range: RangeInclusive<i128>) -> Vec<i128> {
        let mut all = Vec::from_iter(
            boundaries.iter().map(|it| i128::from(*it)).filter(|it| *it > 1 && range.contains(it)),
        );
        let doubling = |size: &i128| (size - 1).ilog2();
        all.sort_by_key(|it| {
            (doubling(it), if self.draw == 1 { -it } else { self.random(*it, 1 << 30) })
        });
        all.dedup();
        let chosen = all
            .chunk_by(|a, b| doubling(a) == doubling(b))
            .flat_map(|it| it.iter().take(self.density as usize));
        chosen.flat_map(|size| [*size, size + 1]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Ladder;

    #[test]
    fn each_doubling_has_a_size_and_a_thorough_ladder_has_the_plain_one_in_it() {
        let [plain, thorough, wider] =
            [0, 1, 2].map(|it| Ladder::new(it, false).rungs(8..=(1 << 20) - 1));
        assert_eq!(Vec::from_iter(plain.iter().map(|it| it.ilog2())), Vec::from_iter(3..20));
        assert!(thorough.len() == 34 && plain.iter().all(|it| thorough.contains(it)));
        assert!(wider.len() == 68 && wider.iter().filter(|it| thorough.contains(it)).count() < 10);
    }

    #[test]
    fn the_highest_boundary_of_each_doubling_is_tried_from_both_sides() {
        assert_eq!(
            Ladder::new(0, false).edges(&[24, 32, 40, 56, 5000], 8..=1000),
            [32, 33, 56, 57]
        );
    }
}
