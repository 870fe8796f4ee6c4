//! Exact quantiles in bounded memory, by narrowing down on each over a few passes.
//!
//! Values are compared by their *ordinals*: integers that are ordered as the values are. Each pass
//! cuts the *bracket* of ordinals that is known to hold a quantile into equal bins, and weighs
//! them. The bin in which the cumulative weight passes the quantile is the next bracket, shrunk to
//! the least and the greatest value that it holds. When those are equal, the quantile is found.
//!
//! With 4,096 bins a pass settles 12 of an ordinal's 64 bits, so there are at most six passes, and
//! mostly four.

use serde::{Deserialize, Serialize};
use smart_core::{CombinationMap, Flow, Job, Key, Record, Records, Result, require};

use crate::checks::require_width;

const MAX_QUANTILES: usize = 1024;
const MOST_BINS_PER_BRACKET: usize = 1 << 12;
/// Many brackets get fewer bins each, so that a map has about this many objects.
const BINS_IN_ALL: usize = 1 << 16;
const SIGN: u64 = 1 << 63;

#[inline(always)]
fn ordinal_of(value: f64) -> u64 {
    // Adding zero makes -0 into 0.
    let bits = (value + 0.0).to_bits();
    if bits & SIGN == 0 { bits | SIGN } else { !bits }
}

fn value_of(ordinal: u64) -> f64 {
    f64::from_bits(if ordinal & SIGN == 0 {
        !ordinal
    } else {
        ordinal & !SIGN
    })
}

/// The ordinals from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Bracket {
    first: u64,
    last: u64,
}

/// The values in one bin.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bin {
    weight: f64,
    /// From the least value to the greatest.
    held: Bracket,
}

/// How far the search for one quantile has come.
#[derive(Clone, Copy, Debug)]
struct Search {
    q: f64,
    bracket: Bracket,
    /// The weight of all values below the bracket.
    weight_below: f64,
}

/// A bracket that is cut into bins in this pass.
#[derive(Clone, Copy, Debug)]
struct Cut {
    bracket: Bracket,
    /// A bin spans 2^`shift` ordinals.
    shift: u32,
}

/// Quantiles that equal `numpy.quantile(method="inverted_cdf")`: for each q, the least value up to
/// which the weights come to that share of their sum.
#[derive(Clone, Debug)]
pub struct Quantiles {
    searches: Vec<Search>,
    /// The brackets that hold more than one value, in order and each once.
    cuts: Vec<Cut>,
    bins_per_cut: usize,
    is_weighted: bool,
    /// Known after the first pass.
    total_weight: Option<f64>,
}

impl Quantiles {
    /// The job for up to 1,024 shares `q`, each from 0 to 1.
    pub fn new(q: &[f64]) -> Result<Self> {
        require!(
            (1..=MAX_QUANTILES).contains(&q.len()),
            "q must be 1 to {MAX_QUANTILES} numbers, not {}",
            q.len()
        );
        for q in q {
            require!((0.0..=1.0).contains(q), "q must be from 0 to 1, not {q}");
        }
        Ok(Self {
            searches: q.iter().map(|&q| Search::new(q)).collect(),
            cuts: Vec::new(),
            bins_per_cut: 0,
            is_weighted: false,
            total_weight: None,
        })
    }

    /// The quantiles, after the job has run. `None` if no value has any weight.
    pub fn result(&self) -> Vec<Option<f64>> {
        let has_weight = self.total_weight.is_some_and(|weight| weight > 0.0);
        let found = |search: &Search| has_weight.then(|| value_of(search.bracket.first));
        self.searches.iter().map(found).collect()
    }

    /// Chooses the next pass's bins. Any two brackets are identical or disjoint, as bins are.
    fn cut_open_brackets(&mut self) {
        let all = self.searches.iter().map(|search| search.bracket);
        let mut open: Vec<Bracket> = all.filter(|bracket| bracket.first < bracket.last).collect();
        open.sort_unstable();
        open.dedup();
        self.bins_per_cut =
            (BINS_IN_ALL / open.len().next_power_of_two()).min(MOST_BINS_PER_BRACKET);
        let cut = |bracket: Bracket| {
            let bits = (bracket.last - bracket.first).ilog2() + 1;
            let shift = bits.saturating_sub(self.bins_per_cut.ilog2());
            Cut { bracket, shift }
        };
        self.cuts = open.into_iter().map(cut).collect();
    }

    /// The key after all bins, of the values whose weight is negative.
    fn negative_key(&self) -> Key {
        (self.cuts.len() * self.bins_per_cut) as Key
    }

    /// Whether the `cumulative` weight has reached the share `q` of the `total`.
    /// The two forms round as NumPy's do.
    fn reaches(&self, q: f64, cumulative: f64, total: f64) -> bool {
        if self.is_weighted {
            cumulative / total >= q
        } else {
            cumulative >= total * q
        }
    }

    /// `search`, narrowed down to one of the `bins` of its bracket.
    fn narrowed(&self, mut search: Search, bins: &[&Bin], total: f64) -> Search {
        let mut cumulative = search.weight_below;
        // If rounding leaves the sum just short of the quantile, the last bin is taken.
        for bin in bins.iter().filter(|bin| bin.weight > 0.0) {
            search.bracket = bin.held;
            search.weight_below = cumulative;
            cumulative += bin.weight;
            if self.reaches(search.q, cumulative, total) {
                break;
            }
        }
        search
    }
}

impl Search {
    fn new(q: f64) -> Self {
        Self {
            q,
            bracket: Bracket {
                first: 0,
                last: u64::MAX,
            },
            weight_below: 0.0,
        }
    }
}

impl Job for Quantiles {
    type Object = Bin;
    type Output = ();

    fn new_object(&self) -> Bin {
        Bin {
            weight: 0.0,
            held: Bracket {
                first: u64::MAX,
                last: 0,
            },
        }
    }

    fn takes_weights(&self) -> bool {
        true
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        for search in &mut self.searches {
            *search = Search::new(search.q);
        }
        self.is_weighted = records.is_weighted();
        self.total_weight = None;
        self.cut_open_brackets();
        require_width(records, 1)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.negative_key() as usize + 1)
    }

    #[inline]
    fn key(&self, record: Record) -> Option<Key> {
        if self.is_weighted && record.weight() <= 0.0 {
            // A value without weight cannot be a quantile. Negative weights are noted, to be
            // refused.
            return (record.weight() < 0.0).then(|| self.negative_key());
        }
        let ordinal = ordinal_of(record.value());
        let number = self.cuts.partition_point(|cut| cut.bracket.last < ordinal);
        let cut = self.cuts.get(number)?;
        let bin = ordinal.checked_sub(cut.bracket.first)? >> cut.shift;
        Some((number * self.bins_per_cut) as Key + bin)
    }

    #[inline]
    fn accumulate(&self, _: Key, record: Record, bin: &mut Bin) {
        let ordinal = ordinal_of(record.value());
        let weight = if self.is_weighted {
            record.weight()
        } else {
            1.0
        };
        let held = Bracket {
            first: ordinal,
            last: ordinal,
        };
        self.merge(bin, Bin { weight, held });
    }

    #[inline]
    fn merge(&self, bin: &mut Bin, other: Bin) {
        bin.weight += other.weight;
        bin.held.first = bin.held.first.min(other.held.first);
        bin.held.last = bin.held.last.max(other.held.last);
    }

    fn post_combine(&mut self, map: &mut CombinationMap<Bin>) -> Result<Flow> {
        let bins: Vec<&Bin> = map.iter().map(|(_, bin)| bin).collect();
        require!(
            bins[self.negative_key() as usize].weight == 0.0,
            "a weight is negative, and quantiles need weights from 0 up"
        );
        let weight_of_all = || bins.iter().map(|bin| bin.weight).sum();
        let total = *self.total_weight.get_or_insert_with(weight_of_all);
        require!(total.is_finite(), "the weights are too large to add up");
        if total == 0.0 {
            return Ok(Flow::Done);
        }
        let mut searches = self.searches.clone();
        for search in &mut searches {
            if let Ok(cut) = self
                .cuts
                .binary_search_by_key(&search.bracket, |cut| cut.bracket)
            {
                let own_bins = &bins[cut * self.bins_per_cut..][..self.bins_per_cut];
                require!(
                    own_bins.iter().any(|bin| bin.weight > 0.0),
                    "the field has changed while it was being read"
                );
                *search = self.narrowed(*search, own_bins, total);
            }
        }
        self.searches = searches;
        self.cut_open_brackets();
        Ok(if self.cuts.is_empty() {
            Flow::Done
        } else {
            Flow::Again
        })
    }
}
