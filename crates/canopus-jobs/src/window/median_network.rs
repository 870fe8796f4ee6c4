//! A comparison network that finds the medians of several neighbouring windows at once.
//!
//! A network is a fixed list of steps that each put two values in order. It has no branches, so it
//! can run in every lane of a vector.
//!
//! The windows of a *group* share most of their values, and these are sorted once. Only the few
//! around the middle rank can be any window's median: they are the *candidates*. Each half of the
//! group merges in the further values that its own windows share, and keeps the middle of the
//! result. That goes on until one candidate is left for each window.
//!
//! Take 4 windows of 9, over the values numbered 0 to 11. All hold values 3 to 8, and the middle 4
//! of those 6 are the candidates. Windows 0 and 1 also share values 1 and 2, and keep the middle 2
//! after merging them in. Window 0 then merges in value 0, and the middle one is its median.

use std::ops::Range;

use fearless_simd::{f64x8, prelude::*};

/// The lesser of slots `a` and `b` goes to slot `low`, and the greater to `high`.
#[derive(Clone, Copy, Debug)]
struct Comparison {
    a: u16,
    b: u16,
    low: u16,
    high: u16,
}

/// Comparisons on an array of *slots*, each of which holds one value.
#[derive(Clone, Debug)]
pub(super) struct Network {
    /// The number of consecutive values that the group covers. They start in the first slots.
    pub(super) inputs: usize,
    /// The slot in which each window's median ends up.
    pub(super) medians: Vec<usize>,
    comparisons: Vec<Comparison>,
    /// The number of slots.
    pub(super) slots: usize,
}

impl Network {
    /// The network for an odd `window`, with the size of group that costs least for each window.
    pub(super) fn new(window: usize) -> Self {
        // A larger group would share fewer values than it needs candidates.
        let largest_group = window / 2 + 1;
        [1, 2, 4, 8, 16, 32]
            .into_iter()
            .filter(|&group| group <= largest_group)
            .map(|group| Self::for_group(window, group))
            .min_by_key(Self::cost_of_64_windows)
            .expect("a group of one fits")
    }

    /// Counts comparisons, and the copying of inputs. Every size of group divides 64.
    fn cost_of_64_windows(&self) -> usize {
        (self.comparisons.len() + self.inputs) * 64 / self.medians.len()
    }

    /// The network for `group` neighbouring windows, where `group` is a power of two.
    fn for_group(window: usize, group: usize) -> Self {
        let inputs = window + group - 1;
        let mut builder = Builder {
            window,
            inputs,
            operands: Vec::new(),
        };
        let shared = builder.sort(group - 1..window);
        // A median has rank `window / 2`, and up to `group - 1` unshared values may be below it.
        let candidates = &shared[window / 2 + 1 - group..=window / 2];
        let median_wires = builder.medians(0, candidates);

        // Slots are given out backwards, from the medians to the inputs. A wire gets its slot at
        // its last use, and gives it up at the comparison that produces it. A wire that has no slot
        // by then is never used.
        let mut slots = SlotAllocator::new(inputs, builder.wire_count());
        let mut medians = Vec::with_capacity(group);
        for wire in median_wires {
            medians.push(slots.claim(wire));
        }
        let mut comparisons = Vec::new();
        for number in builder.order_by_depth().into_iter().rev() {
            let [low, high] = builder.results_of(number);
            if !slots.is_claimed(low) && !slots.is_claimed(high) {
                continue;
            }
            let low = slots.release(low) as u16;
            let high = slots.release(high) as u16;
            let [a, b] = builder.operands[number];
            let a = slots.claim(a) as u16;
            let b = slots.claim(b) as u16;
            comparisons.push(Comparison { a, b, low, high });
        }
        comparisons.reverse();
        Self {
            inputs,
            medians,
            comparisons,
            slots: slots.count,
        }
    }

    /// Runs the network in every lane of `N` vectors. No value may be NaN.
    #[inline(always)]
    pub(super) fn run<S: Simd, const N: usize>(&self, slots: &mut [[f64x8<S>; N]]) {
        let first = slots[..self.slots].as_mut_ptr();
        for &Comparison { a, b, low, high } in &self.comparisons {
            // SAFETY: every slot that a comparison names came from the allocator, and so is below
            // `self.slots`. The slicing above has checked that there are so many.
            unsafe {
                let a = *first.add(a.into());
                let b = *first.add(b.into());
                for vector in 0..N {
                    (*first.add(low.into()))[vector] = a[vector].min(b[vector]);
                    (*first.add(high.into()))[vector] = a[vector].max(b[vector]);
                }
            }
        }
    }
}

/// The number of a value in a network: first the inputs, then the two results of each comparison.
type Wire = usize;

/// Writes down the comparisons of a network, as if every result had a place of its own.
struct Builder {
    window: usize,
    inputs: usize,
    /// The two wires that each comparison reads.
    operands: Vec<[Wire; 2]>,
}

impl Builder {
    fn wire_count(&self) -> usize {
        self.inputs + 2 * self.operands.len()
    }

    /// The lesser and the greater result of comparison `number`.
    fn results_of(&self, number: usize) -> [Wire; 2] {
        let low = self.inputs + 2 * number;
        [low, low + 1]
    }

    /// Adds a comparison, and returns its results.
    fn compare(&mut self, a: Wire, b: Wire) -> [Wire; 2] {
        self.operands.push([a, b]);
        self.results_of(self.operands.len() - 1)
    }

    /// Merges two sorted lists by Batcher's odd-even merge.
    ///
    /// The values at even places are merged, and so are those at odd places. Taken in turn, the two
    /// results are sorted but for swaps of neighbours, which one more row of comparisons undoes.
    fn merge(&mut self, a: &[Wire], b: &[Wire]) -> Vec<Wire> {
        match (a, b) {
            ([], all) | (all, []) => all.to_vec(),
            (&[a], &[b]) => self.compare(a, b).to_vec(),
            _ => {
                let evens = self.merge(&every_other(a), &every_other(b));
                let odds = self.merge(&every_other(&a[1..]), &every_other(&b[1..]));
                let paired = odds.len().min(evens.len() - 1);
                let mut merged = vec![evens[0]];
                for at in 0..paired {
                    merged.extend(self.compare(odds[at], evens[at + 1]));
                }
                merged.extend(&odds[paired..]);
                merged.extend(&evens[paired + 1..]);
                merged
            }
        }
    }

    /// Sorts a range of the inputs by merging its halves.
    fn sort(&mut self, inputs: Range<Wire>) -> Vec<Wire> {
        if inputs.len() < 2 {
            return inputs.collect();
        }
        let middle = inputs.start + inputs.len() / 2;
        let earlier = self.sort(inputs.start..middle);
        let later = self.sort(middle..inputs.end);
        self.merge(&earlier, &later)
    }

    /// The medians of as many windows from `first` on as there are `candidates`, which are sorted.
    fn medians(&mut self, first: usize, candidates: &[Wire]) -> Vec<Wire> {
        let half = candidates.len() / 2;
        if half == 0 {
            return candidates.to_vec();
        }
        // The earlier windows also share the `half` values before those that all share, and the
        // later windows the `half` values after them.
        let shared_start = first + 2 * half - 1;
        let shared_end = first + self.window;
        let earlier = self.narrow(candidates, shared_start - half..shared_start);
        let mut medians = self.medians(first, &earlier);
        let later = self.narrow(candidates, shared_end..shared_end + half);
        medians.extend(self.medians(first + half, &later));
        medians
    }

    /// Merges half as many `inputs` into `candidates`, and returns the middle third.
    fn narrow(&mut self, candidates: &[Wire], inputs: Range<Wire>) -> Vec<Wire> {
        let third = inputs.len();
        let sorted = self.sort(inputs);
        let merged = self.merge(candidates, &sorted);
        merged[third..2 * third].to_vec()
    }

    /// The comparisons' numbers, ordered by the longest chain of comparisons that leads to each.
    /// Neighbours in that order seldom wait for each other.
    fn order_by_depth(&self) -> Vec<usize> {
        let mut depth_of_wire = vec![0; self.inputs];
        for &[a, b] in &self.operands {
            let depth = depth_of_wire[a].max(depth_of_wire[b]) + 1;
            depth_of_wire.extend([depth, depth]);
        }
        let mut order: Vec<usize> = (0..self.operands.len()).collect();
        order.sort_by_key(|&number| depth_of_wire[self.results_of(number)[0]]);
        order
    }
}

/// The first of `wires`, the third, and so on.
fn every_other(wires: &[Wire]) -> Vec<Wire> {
    wires.iter().copied().step_by(2).collect()
}

/// Gives wires slots, and reuses them, so that a network's values fit in the cache.
///
/// The inputs keep the first slots. The one after those takes the results that nothing reads.
struct SlotAllocator {
    inputs: usize,
    slot_of_wire: Vec<Option<usize>>,
    free: Vec<usize>,
    /// The number of slots so far.
    count: usize,
}

impl SlotAllocator {
    fn new(inputs: usize, wires: usize) -> Self {
        Self {
            inputs,
            slot_of_wire: vec![None; wires],
            free: Vec::new(),
            count: inputs + 1,
        }
    }

    fn is_claimed(&self, result: Wire) -> bool {
        self.slot_of_wire[result].is_some()
    }

    /// The slot from which `wire` is read. It gets one if it has none yet.
    fn claim(&mut self, wire: Wire) -> usize {
        if wire < self.inputs {
            return wire;
        }
        if let Some(slot) = self.slot_of_wire[wire] {
            return slot;
        }
        let slot = match self.free.pop() {
            Some(slot) => slot,
            None => {
                self.count += 1;
                self.count - 1
            }
        };
        self.slot_of_wire[wire] = Some(slot);
        slot
    }

    /// The slot to which `result` is written, which earlier comparisons may then use.
    fn release(&mut self, result: Wire) -> usize {
        let Some(slot) = self.slot_of_wire[result] else {
            return self.inputs;
        };
        self.free.push(slot);
        slot
    }
}
