//! Chooses rows so that every pair, or every three, of the parameters' values meet in one.

use crate::sys::lock;
use std::sync::{Arc, Mutex};

/// The rows that were worked out so far, after what they were asked for.
type Known = Vec<((Vec<u64>, u32, u64), Arc<[u64]>)>;

/// Some places in the grid of parameters with so many values each, in order, where the last
/// parameter counts fastest. Any `strength` parameters have all their combinations among them.
pub fn rows(sizes: &[u64], strength: u32, seed: u64) -> Arc<[u64]> {
    // Every job of a case asks again.
    static KNOWN: Mutex<Known> = Mutex::new(Vec::new());
    let (mut known, key) = (lock(&KNOWN), (sizes.to_vec(), strength, seed));
    if let Some((_, rows)) = known.iter().find(|(other, _)| *other == key) {
        return rows.clone();
    }
    let rows: Arc<[u64]> = choose(sizes, strength.min(sizes.len() as u32), seed).into();
    known.retain(|((.., other), _)| *other == seed);
    known.push((key, rows.clone()));
    rows
}

/// Some of the parameters, and which combinations of their values have a row.
struct Group {
    parameters: Vec<usize>,
    is_covered: Vec<bool>,
}

impl Group {
    /// The place of a row's combination, once it has a value for each of these parameters.
    fn place(&self, sizes: &[u64], row: &[Option<u64>]) -> Option<usize> {
        let place =
            self.parameters.iter().try_fold(0, |place, it| Some(place * sizes[*it] + row[*it]?));
        place.map(|it| it as usize)
    }
}

/// Starts a row with each combination that lacks one, and gives its other parameters the values that cover most.
fn choose(sizes: &[u64], strength: u32, seed: u64) -> Vec<u64> {
    let subsets = (0..1_u32 << sizes.len()).filter(|bits| bits.count_ones() == strength);
    let group = |bits: u32| {
        let parameters = Vec::from_iter((0..sizes.len()).filter(|it| bits >> it & 1 == 1));
        let combinations: u64 = parameters.iter().map(|it| sizes[*it]).product();
        Group { parameters, is_covered: vec![false; combinations as usize] }
    };
    let mut groups: Vec<_> = subsets.map(group).collect();
    groups.sort_by_key(|it| std::cmp::Reverse(it.is_covered.len()));
    let (mut rows, mut random) = (Vec::new(), fastrand::Rng::with_seed(seed));
    for first in 0..groups.len() {
        for place in 0..groups[first].is_covered.len() {
            if groups[first].is_covered[place] {
                continue;
            }
            let (mut row, mut rest) = (vec![None; sizes.len()], place as u64);
            for parameter in groups[first].parameters.iter().rev() {
                row[*parameter] = Some(rest % sizes[*parameter]);
                rest /= sizes[*parameter];
            }
            for (parameter, size) in sizes.iter().enumerate() {
                let start = random.u64(..size);
                let values = (0..*size).map(|nth| (start + nth) % size);
                row[parameter] = row[parameter].or(values.max_by_key(|value| {
                    let mut tried = row.clone();
                    tried[parameter] = Some(*value);
                    groups
                        .iter()
                        .filter(|it| {
                            it.place(sizes, &tried).is_some_and(|place| !it.is_covered[place])
                        })
                        .count()
                }));
            }
            for group in &mut groups {
                group
                    .place(sizes, &row)
                    .into_iter()
                    .for_each(|place| group.is_covered[place] = true);
            }
            rows.push(
                row.iter()
                    .flatten()
                    .zip(sizes)
                    .fold(0, |place, (value, size)| place * size + value),
            );
        }
    }
    rows.sort_unstable();
    rows
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    #[test]
    fn any_parameters_meet_in_all_their_values_and_far_fewer_rows_than_the_grid_has() {
        let sizes = [8, 3, 1, 20, 5, 4];
        let value = |row: u64, of: usize| row / sizes[of + 1..].iter().product::<u64>() % sizes[of];
        for (strength, most) in [(2, 200), (3, 1200)] {
            let rows = super::rows(&sizes, strength, 1);
            assert!(rows.len() <= most, "{} rows", rows.len());
            for bits in (0..64_u32).filter(|bits| bits.count_ones() == strength) {
                let chosen = || (0..6).filter(move |it| bits >> it & 1 == 1);
                let met: HashSet<Vec<_>> =
                    rows.iter().map(|row| chosen().map(|it| value(*row, it)).collect()).collect();
                assert_eq!(met.len() as u64, chosen().map(|it| sizes[it]).product::<u64>());
            }
        }
    }
}
