//! A comparison network that finds the medians of several neighbouring windows at once.
//!
//! The windows of a group share most of their values. Of those, only the few around the middle rank
//! can be any window's median. Each half of the group merges in the values that it shares too, and
//! drops more, until one value is left for each window.

use fearless_simd::{f64x8, prelude::*};

/// The least of slots `a` and `b` goes to slot `low`, and the greatest to `high`.
#[derive(Clone, Copy, Debug)]
struct Comparison {
    a: u16,
    b: u16,
    low: u16,
    high: u16,
}

#[derive(Clone, Debug)]
pub(super) struct Network {
    /// The first slots hold this many consecutive values.
    pub(super) inputs: usize,
    /// The slot of each window's median.
    pub(super) medians: Vec<usize>,
    comparisons: Vec<Comparison>,
    pub(super) slots: usize,
}

/// Values are numbered: first the inputs, and then the two results of each comparison.
struct Builder {
    window: usize,
    inputs: usize,
    pairs: Vec<(usize, usize)>,
}

impl Builder {
    fn compare(&mut self, a: usize, b: usize) -> [usize; 2] {
        self.pairs.push((a, b));
        [
            self.inputs + 2 * self.pairs.len() - 2,
            self.inputs + 2 * self.pairs.len() - 1,
        ]
    }

    /// Batcher's odd-even merge.
    fn merge(&mut self, a: &[usize], b: &[usize]) -> Vec<usize> {
        match (a, b) {
            ([], all) | (all, []) => all.to_vec(),
            (&[a], &[b]) => self.compare(a, b).to_vec(),
            _ => {
                let every_other = |list: &[usize], skip| {
                    list.iter()
                        .copied()
                        .skip(skip)
                        .step_by(2)
                        .collect::<Vec<_>>()
                };
                let [evens, odds] =
                    [0, 1].map(|skip| self.merge(&every_other(a, skip), &every_other(b, skip)));
                let paired = odds.len().min(evens.len() - 1);
                let mut merged = vec![evens[0]];
                (0..paired).for_each(|at| merged.extend(self.compare(odds[at], evens[at + 1])));
                merged.extend(odds[paired..].iter().chain(&evens[paired + 1..]));
                merged
            }
        }
    }

    fn sort(&mut self, values: std::ops::Range<usize>) -> Vec<usize> {
        if values.len() < 2 {
            return values.collect();
        }
        let middle = values.start + values.len() / 2;
        let (lower, upper) = (
            self.sort(values.start..middle),
            self.sort(middle..values.end),
        );
        self.merge(&lower, &upper)
    }

    /// The comparisons in an order in which neighbours seldom wait for each other.
    fn by_depth(&self) -> Vec<usize> {
        let mut depths = vec![0; self.inputs];
        for &(a, b) in &self.pairs {
            depths.extend([depths[a].max(depths[b]) + 1; 2]);
        }
        let mut order: Vec<usize> = (0..self.pairs.len()).collect();
        order.sort_by_key(|number| depths[self.inputs + 2 * number]);
        order
    }

    /// The medians of as many windows from `first` on as there are `candidates`, which are sorted.
    fn medians(&mut self, first: usize, candidates: &[usize]) -> Vec<usize> {
        let half = candidates.len() / 2;
        if half == 0 {
            return candidates.to_vec();
        }
        let halves = [
            (first, first + half - 1),
            (first + half, first + self.window),
        ]
        .map(|(first, shared)| {
            let shared = self.sort(shared..shared + half);
            let merged = self.merge(candidates, &shared);
            self.medians(first, &merged[half..2 * half])
        });
        halves.concat()
    }
}

impl Network {
    /// The network with the fewest comparisons for each window.
    pub(super) fn new(window: usize) -> Self {
        let groups = (0..6)
            .map(|power| 1 << power)
            .filter(|&group| group <= window / 2 + 1);
        let networks = groups.map(|group| Self::for_group(window, group));
        networks
            .min_by_key(|network| {
                (network.comparisons.len() + network.inputs) * 64 / network.medians.len()
            })
            .expect("a group of one fits")
    }

    fn for_group(window: usize, group: usize) -> Self {
        let inputs = window + group - 1;
        let mut builder = Builder {
            window,
            inputs,
            pairs: Vec::new(),
        };
        let shared = builder.sort(group - 1..window);
        let medians = builder.medians(0, &shared[window / 2 + 1 - group..=window / 2]);
        // Backwards, so that comparisons whose results nothing uses are dropped, and a slot is free
        // before the comparison that fills it. The slot after the inputs takes unused results.
        let mut slot_of = vec![None; inputs + 2 * builder.pairs.len()];
        let (mut free, mut slots, mut comparisons) = (Vec::new(), inputs + 1, Vec::new());
        let mut claim =
            |value: usize, slot_of: &mut [Option<usize>], free: &mut Vec<usize>| match value
                < inputs
            {
                true => value,
                false => *slot_of[value].get_or_insert_with(|| {
                    free.pop().unwrap_or_else(|| {
                        slots += 1;
                        slots - 1
                    })
                }),
            };
        let medians = medians
            .into_iter()
            .map(|value| claim(value, &mut slot_of, &mut free))
            .collect();
        for number in builder.by_depth().into_iter().rev() {
            let (a, b) = builder.pairs[number];
            let results = [
                slot_of[inputs + 2 * number],
                slot_of[inputs + 2 * number + 1],
            ];
            if results != [None; 2] {
                free.extend(results.into_iter().flatten());
                let [low, high] = results.map(|slot| slot.unwrap_or(inputs) as u16);
                let [a, b] = [a, b].map(|value| claim(value, &mut slot_of, &mut free) as u16);
                comparisons.push(Comparison { a, b, low, high });
            }
        }
        comparisons.reverse();
        Self {
            inputs,
            medians,
            comparisons,
            slots,
        }
    }

    /// Runs the network in every lane of `N` vectors, which do not wait for each other. No value may be NaN.
    #[inline(always)]
    pub(super) fn run<S: Simd, const N: usize>(&self, slots: &mut [[f64x8<S>; N]]) {
        let first = slots[..self.slots].as_mut_ptr();
        for &Comparison { a, b, low, high } in &self.comparisons {
            // SAFETY: every slot that a comparison names is below `self.slots`.
            unsafe {
                let (a, b) = (*first.add(a.into()), *first.add(b.into()));
                for vector in 0..N {
                    (*first.add(low.into()))[vector] = a[vector].min(b[vector]);
                    (*first.add(high.into()))[vector] = a[vector].max(b[vector]);
                }
            }
        }
    }
}
