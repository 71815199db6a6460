//! Chooses the schedules of a case, from the places that its rows were seen to reach in the port.

use crate::case::Schedule;
use crate::sys::preemption::Stop;
use fastrand::Rng;
use std::collections::HashMap;

/// How many times as many schedules `--thorough` tries, and each later round of a campaign.
const THOROUGH: usize = 36;
/// A plain check stops a thread at one place in so many rows at most.
const TRIES_OF_A_PLACE: usize = 6;
/// One schedule in so many stops a second thread.
const TWO_STOPS: usize = 6;
/// That happens at one of so many of its places that lie nearest to the first.
const NEAR: usize = 12;

/// Up to `budget` schedules for a plain check. Thread 0 is stopped in each, and another in some.
///
/// Each place in the port comes once before any comes twice, so rare code gets as many tries as common code.
pub fn plan(found: &[(u64, Stop)], budget: u32, breadth: u32) -> Vec<Schedule> {
    let (scale, mut rng) =
        (if breadth == 0 { 1 } else { THOROUGH }, Rng::with_seed(breadth.into()));
    let (mut firsts, seconds): (Vec<_>, Vec<_>) =
        found.iter().copied().partition(|(_, stop)| stop.thread == 0);
    rng.shuffle(&mut firsts);
    // What only a later call reaches is what tight loops reach least.
    firsts.sort_by_key(|(_, stop)| stop.call == 1);
    let mut tries = HashMap::<_, usize>::new();
    let count = |first @ (_, stop): (u64, Stop)| {
        (*tries.entry(stop.offset).and_modify(|it| *it += 1).or_default(), first)
    };
    let mut ranked =
        Vec::from_iter(firsts.into_iter().map(count).filter(|it| it.0 < TRIES_OF_A_PLACE * scale));
    ranked.sort_by_key(|(tries, _)| *tries);
    let budget = budget as usize * scale;
    ranked.truncate(budget - budget / TWO_STOPS);
    let with_second = |(_, (row, first)): &(usize, (u64, Stop))| {
        let mut near = Vec::from_iter(seconds.iter().filter(|it| it.0 == *row).map(|it| it.1));
        near.sort_by_key(|second| second.offset.abs_diff(first.offset));
        near.truncate(NEAR);
        Some(Schedule(*row, vec![*first, rng.choice(near)?]))
    };
    let singles = ranked.iter().map(|(_, (row, first))| Schedule(*row, vec![*first]));
    singles.chain(ranked.iter().filter_map(with_second)).take(budget).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stop(thread: u8, offset: usize) -> Stop {
        Stop { site: 0, thread, call: 1, offset }
    }

    #[test]
    fn a_place_that_one_row_reaches_comes_before_any_second_try() {
        let common = (0..50).flat_map(|row| [(row, stop(0, 10)), (row, stop(0, 20))]);
        let plan = plan(&Vec::from_iter(common.chain([(7, stop(0, 99))])), 3, 0);
        let mut offsets = Vec::from_iter(plan.iter().map(|Schedule(_, stops)| stops[0].offset));
        offsets.sort_unstable();
        assert_eq!(offsets, [10, 20, 99]);
    }

    #[test]
    fn a_second_stop_comes_after_the_single_ones_and_is_of_the_same_row() {
        let plan = plan(&[(0, stop(0, 10)), (0, stop(1, 12)), (1, stop(1, 10))], 100, 0);
        assert_eq!(
            plan,
            [Schedule(0, vec![stop(0, 10)]), Schedule(0, vec![stop(0, 10), stop(1, 12)])]
        );
    }
}
